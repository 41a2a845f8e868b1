"""Infineon's FMCW radars."""
