"""Streaming filters, decimation and the bridging of short gaps."""

from nodes.filters.bridge import bridge_gaps

__all__ = ["bridge_gaps"]
