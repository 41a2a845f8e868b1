"""Splitting chest motion into breathing and heartbeat."""
