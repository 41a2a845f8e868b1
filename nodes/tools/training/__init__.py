"""Training the movement gate."""
