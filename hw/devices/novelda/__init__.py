"""Novelda's impulse radars."""
