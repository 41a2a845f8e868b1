"""Simulated patients and radars, with their truth."""
