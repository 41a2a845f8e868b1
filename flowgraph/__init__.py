"""A streaming engine for graphs of signal-processing nodes, run for many beds at once."""

from flowgraph.errors import InputError, RunError
from flowgraph.kernels import kernel

__all__ = ["InputError", "RunError", "kernel"]
