"""Rates, breaths, beats and heart-rate variability."""
