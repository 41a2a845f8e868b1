"""Watching a run from outside, over HTTP: Prometheus metrics, the ward page, a JSON API, and taps.

Only `history` works in the driver's loop. Everything else reads the driver's records from other threads, when asked.
"""
