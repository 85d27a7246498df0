"""Disturbance records and fault summaries."""
