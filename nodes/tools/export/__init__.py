"""Writing simulated beds as recordings."""
