"""Separation by filters and fits."""
