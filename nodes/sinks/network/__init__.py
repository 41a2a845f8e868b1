"""What the sinks that send over a network share.

A sink turns rows into messages and puts them in its spool. Its sender, a thread, takes them from there to a link.
"""
