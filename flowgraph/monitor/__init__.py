"""Watching a run from outside: Prometheus metrics, over HTTP."""
