"""From FMCW chirps and UWB frames to the echo of one chest."""
