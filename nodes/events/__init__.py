"""Clinical events and early-warning points."""

from nodes.events.limits import news2_breathing, news2_heart

__all__ = ["news2_breathing", "news2_heart"]
