"""Home-made CW front ends."""
