"""Seeed's 60 GHz modules, and Hi-Link's that share their protocol."""
