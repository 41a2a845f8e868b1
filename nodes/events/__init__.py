"""Apnea and the other clinical events."""
