"""Serial ports, sockets, framing and sequence numbers.

A decoder turns bytes into events and touches no port; a driver is a generator that feeds one.
"""
