"""Saying when a live ward is more than its machines can do."""

import logging
import time

log = logging.getLogger("flowgraph")

# Paced beds this far behind for this long are no hiccup.
OVERLOAD_LAG_S = 2.0
OVERLOAD_FOR_S = 10.0


class LagWatch:
    def __init__(self) -> None:
        self.overloaded = False
        self._on_time_at = time.monotonic()

    def note(self, lag_s: float) -> None:
        """Take how far the slowest bed is behind the clock."""
        if lag_s < OVERLOAD_LAG_S:
            self._on_time_at = time.monotonic()

        was_overloaded, self.overloaded = self.overloaded, time.monotonic() - self._on_time_at > OVERLOAD_FOR_S
        if self.overloaded and not was_overloaded:
            log.warning(
                "overloaded: beds are %.0f s behind, and samples will be shed; run fewer beds, or add cores", lag_s
            )
        elif was_overloaded and not self.overloaded:
            log.warning("no longer overloaded")
