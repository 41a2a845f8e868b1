"""Mathematics that several stages share. It holds no node."""
