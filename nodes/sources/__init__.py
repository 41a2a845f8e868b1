"""Where real samples come from: recordings and live radars."""
