"""Benchmarks and long campaigns. Each runs as `python benchmarks/NAME.py`."""
