"""Saying when a live ward is more than its machines can do."""

import logging
import time

log = logging.getLogger("flowgraph")

# Paced beds this far behind for this long are no hiccup.
OVERLOAD_LAG_S = 2.0
OVERLOAD_FOR_S = 10.0

MEND = "run fewer beds, or add cores"


class OverloadDetector:
    def __init__(self) -> None:
        self.overloaded = False
        self.unmonitored = 0
        self._on_time_at = time.monotonic()

    def note(self, lag_s: float, unmonitored: int = 0) -> None:
        """Take how far the slowest bed is behind the clock, and how many beds are not monitored."""
        if lag_s < OVERLOAD_LAG_S:
            self._on_time_at = time.monotonic()

        was_overloaded = self.overloaded
        self.overloaded = unmonitored > 0 or time.monotonic() - self._on_time_at > OVERLOAD_FOR_S
        if unmonitored and not self.unmonitored:
            log.warning("overloaded: some beds now get no signal, so that the others keep up; %s", MEND)
        elif self.overloaded and not was_overloaded:
            log.warning("overloaded: beds are %.0f s behind, and samples will be shed; %s", lag_s, MEND)
        elif was_overloaded and not self.overloaded:
            log.warning("no longer overloaded")
        self.unmonitored = unmonitored
