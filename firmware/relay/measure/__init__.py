"""Measurement: what the elements decide on."""
