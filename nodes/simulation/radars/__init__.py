"""The simulated radars, as source nodes."""
