"""Where samples come from: simulated beds, recordings and live radars."""
