"""Acconeer's pulsed coherent radars."""
