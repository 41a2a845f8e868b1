"""The radar commands of `flowgraph`, one a module."""
