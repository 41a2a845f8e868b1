"""Sick and well patients under every kind of input. Run as `python -m benchmarks.emergencies`."""
