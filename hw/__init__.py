"""Radar devices: wire formats, file formats, drivers and emulators. Bytes in, arrays out."""
