"""Turning conditions that come and go into alerts and events, with a delay at each end."""

from dataclasses import dataclass, field
from typing import Any

from flowgraph import INSTANT_S

# An episode that is not yet raised is dropped if nothing confirms it for this long.
UNKNOWN_S = 15.0


@dataclass
class Episode:
    """`denied_s` is for how long the condition has been known not to hold, as of the last word on it at `judged_s`."""

    start_s: float
    end_s: float
    raised: bool = False
    denied_s: float = 0.0
    judged_s: float = 0.0


@dataclass
class Episodes:
    """The open episode of each kind, and the rows that raising and closing them has given since `take_rows`."""

    open: dict[str, Episode] = field(default_factory=dict)
    events: list[dict[str, Any]] = field(default_factory=list)
    alerts: list[dict[str, Any]] = field(default_factory=list)

    def is_raised(self, kind: str) -> bool:
        return kind in self.open and self.open[kind].raised

    def raised(self) -> list[str]:
        return [kind for kind, episode in self.open.items() if episode.raised]

    def confirm(self, kind: str, time_s: float, start_s: float, end_s: float, raise_after_s: float) -> None:
        """The condition holds from `start_s` to `end_s`. Once raised, an episode keeps the start that it has."""
        episode = self.open.setdefault(kind, Episode(start_s, end_s))
        episode.end_s, episode.judged_s, episode.denied_s = end_s, end_s, 0.0
        if not episode.raised and end_s - episode.start_s + INSTANT_S >= raise_after_s:
            episode.raised = True
            self.alerts.append({"time_s": time_s, "kind": kind, "start_s": episode.start_s, "active": True})

    def deny(self, kind: str, time_s: float, clear_after_s: float = 0.0) -> None:
        """The condition does not hold. An episode that is not yet raised ends at once."""
        if episode := self.open.get(kind):
            episode.denied_s, episode.judged_s = episode.denied_s + time_s - episode.judged_s, time_s
            if not episode.raised or episode.denied_s + INSTANT_S >= clear_after_s:
                self.close(kind, time_s)

    def leave(self, kind: str, time_s: float) -> None:
        """Whether the condition holds is not known. That never ends a raised episode."""
        episode = self.open.get(kind)
        if episode and episode.raised:
            episode.end_s, episode.judged_s = episode.end_s if episode.denied_s else time_s, time_s
        elif episode and time_s - episode.end_s >= UNKNOWN_S:
            self.close(kind, time_s)

    def close(self, kind: str, time_s: float, recorded: bool = True) -> None:
        episode = self.open.pop(kind, None)
        if episode and episode.raised:
            self.alerts.append({"time_s": time_s, "kind": kind, "start_s": episode.start_s, "active": False})
            if recorded:
                self.events.append({"time_s": time_s, "kind": kind, "start_s": episode.start_s, "end_s": episode.end_s})

    def take_rows(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        rows = self.events, self.alerts
        self.events, self.alerts = [], []
        return rows
