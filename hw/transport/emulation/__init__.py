"""Stand-ins for live radars. Each speaks its device's protocol, on loopback or a pseudo-terminal and nowhere else."""
