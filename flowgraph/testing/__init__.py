"""Running one node by itself, in a notebook or a test, and the conformance suite."""

from flowgraph.testing.conformance import check_node
from flowgraph.testing.harness import listening, rows, run_node, signal

__all__ = ["check_node", "listening", "rows", "run_node", "signal"]
