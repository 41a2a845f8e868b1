"""From I/Q to chest displacement."""
