"""Live radars. A decoder turns bytes into events and touches no port; a driver is a generator that feeds one."""
