"""What another sensor, or the simulator, says happened during a recording."""

from dataclasses import dataclass, fields, replace

import numpy as np

from nodes.arrays import BoolArray, FloatArray
from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.cycles import Cycles

# What a row of vitals stands for, and so what a reference's beats and breaths are averaged over.
HEART_WINDOW_S = 15.0
BREATHING_WINDOW_S = 30.0

# Values further apart than this many of their usual steps have a hole between them.
HOLE_STEPS = 2.5


@dataclass(frozen=True)
class Series:
    """Values at rising times. NaN is unknown."""

    times_s: FloatArray
    values: FloatArray

    def at(self, times_s: FloatArray) -> FloatArray:
        """Interpolated values; unknown outside the series and in its holes."""
        if len(self.times_s) < 2:
            return np.full(len(times_s), np.nan)
        steps_s = np.diff(self.times_s)
        usual_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else 0.0  # a coarse clock repeats its stamps
        holes = np.flatnonzero(steps_s > HOLE_STEPS * usual_s)
        known_s = np.insert(self.times_s, holes + 1, self.times_s[holes] + steps_s[holes] / 2)
        return np.interp(times_s, known_s, np.insert(self.values, holes + 1, np.nan), left=np.nan, right=np.nan)


@dataclass(frozen=True)
class Reference:
    """Whichever of these are known, on one clock.

    Attributes:
        heart, breathing: Rates a minute. They take precedence over rates from `beats` and `breaths`.
        chest: The waveform of a belt.
        absent: 1 while nobody is there, else 0.
        event_kinds: The kinds that `events` lists in full, so that any other event of such a kind is a false alarm.
    """

    heart: Series | None = None
    breathing: Series | None = None
    beats: Cycles | None = None
    breaths: Cycles | None = None
    chest: Series | None = None
    absent: Series | None = None
    events: tuple[Event, ...] = ()
    event_kinds: frozenset[str] = frozenset()

    def heart_bpm(self, times_s: FloatArray) -> FloatArray:
        return _rates(times_s, self.heart, self.beats, HEART_WINDOW_S)

    def breathing_bpm(self, times_s: FloatArray) -> FloatArray:
        return _rates(times_s, self.breathing, self.breaths, BREATHING_WINDOW_S)

    def is_absent(self, times_s: FloatArray) -> BoolArray:
        return np.zeros(len(times_s), bool) if self.absent is None else self.absent.at(times_s) == 1

    def span_s(self) -> tuple[float, float] | None:
        """The first and the last time that anything is said about."""
        parts = (self.heart, self.breathing, self.beats, self.breaths, self.chest, self.absent)
        times_s = [time_s for event in self.events for time_s in event[1:]]
        times_s += [part.times_s[end] for part in parts if part is not None and len(part.times_s) for end in (0, -1)]
        return (float(min(times_s)), float(max(times_s))) if times_s else None

    def merged(self, other: "Reference") -> "Reference":
        """This reference, with whatever only the other one knows."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        both = replace(other, **{name: part for name, part in own.items() if part is not None})
        return replace(both, events=self.events + other.events, event_kinds=self.event_kinds | other.event_kinds)

    def retimed(self, offset_s: float = 0.0, stretch: float = 1.0) -> "Reference":
        """The same on another clock, which reads `stretch` times this one's time, plus `offset_s`."""

        def series(part: Series | None, factor: float = 1.0) -> Series | None:
            return part and Series(part.times_s * stretch + offset_s, part.values * factor)

        def cycles(part: Cycles | None) -> Cycles | None:
            return None if part is None else Cycles(part.times_s * stretch + offset_s, part.intervals_s * stretch)

        return Reference(
            series(self.heart, 1 / stretch),
            series(self.breathing, 1 / stretch),
            cycles(self.beats),
            cycles(self.breaths),
            series(self.chest),
            series(self.absent),
            tuple(
                Event(kind, start * stretch + offset_s, end * stretch + offset_s) for kind, start, end in self.events
            ),
            self.event_kinds,
        )


def _rates(times_s: FloatArray, rates: Series | None, cycles: Cycles | None, window_s: float) -> FloatArray:
    if rates is not None:
        return rates.at(times_s)
    return np.full(len(times_s), np.nan) if cycles is None else cycles.rates_bpm(times_s, window_s)
