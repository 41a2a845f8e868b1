"""How well estimates agree with a reference. A figure that can't be worked out is None."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.clocks import nearest
from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.cycles import Cycles

Figures = dict[str, Any]

# Limits of agreement hold 95% of normally distributed differences (Bland and Altman 1986).
LIMIT_DEVIATIONS = 1.96

# The usual window for matching beats. At fast rates it shrinks to a share of the interval, or any beat would match.
BEAT_TOLERANCE_S = 0.15
BEAT_TOLERANCE_INTERVALS = 0.25

# Scorers place the edges of an event a breath or so apart.
EVENT_TOLERANCE_S = 3.0


def share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def agreement(estimates: FloatArray, references: FloatArray) -> Figures:
    """Error figures over the pairs in which both are known, and coverage: their share of the known references.

    The reproducibility coefficient (RPC) and the coefficient of variation (CV) follow Lyu 2023, eq. 3.3 and 3.4.
    """
    known = np.isfinite(references)
    both = known & np.isfinite(estimates)
    estimates, references = estimates[both], references[both]
    errors, means = estimates - references, (estimates + references) / 2

    names = (
        "mae rmse max_error relative_error_percent bias lower_limit upper_limit rpc rpc_percent cv_percent correlation"
    )
    figures: Figures = {
        "references": int(known.sum()),
        "pairs": len(errors),
        "coverage": share(both.sum(), known.sum()),
    }
    figures |= dict.fromkeys(names.split())
    if len(errors) > 0:
        figures["mae"] = float(np.abs(errors).mean())
        figures["rmse"] = float(np.sqrt(np.mean(errors**2)))
        figures["max_error"] = float(np.abs(errors).max())
        figures["relative_error_percent"] = float(100 * np.mean(np.abs(errors) / references))
        figures["bias"] = float(errors.mean())
    if len(errors) > 1:
        deviation = float(errors.std(ddof=1))
        figures["rpc"] = LIMIT_DEVIATIONS * deviation
        figures["lower_limit"] = figures["bias"] - figures["rpc"]
        figures["upper_limit"] = figures["bias"] + figures["rpc"]
        figures["rpc_percent"] = float(100 * LIMIT_DEVIATIONS * (errors / means).std(ddof=1))
        figures["cv_percent"] = float(100 * deviation / means.mean())
        if np.ptp(estimates) > 1e-9 and np.ptp(references) > 1e-9:
            figures["correlation"] = float(np.corrcoef(estimates, references)[0, 1])
    return figures


@dataclass(frozen=True)
class Comparison:
    """Counts and arrays that pool by adding and joining."""

    @classmethod
    def pooled(cls, comparisons: Sequence[Self]) -> Self:
        columns = ([getattr(comparison, field.name) for comparison in comparisons] for field in fields(cls))
        return cls(*(np.concatenate(parts) if isinstance(parts[0], np.ndarray) else sum(parts) for parts in columns))

    def figures(self) -> Figures:
        raise NotImplementedError


@dataclass(frozen=True)
class RateComparison(Comparison):
    """Each scored second of one rate, and the seconds in which the reference says that nobody is there."""

    times_s: FloatArray
    estimates: FloatArray
    references: FloatArray
    absent_s: int
    readings_while_absent: int

    def figures(self) -> Figures:
        counts = {"seconds": len(self.times_s), "readings": int(np.isfinite(self.estimates).sum())}
        absence = {"absent_s": self.absent_s, "readings_while_absent": self.readings_while_absent}
        return agreement(self.estimates, self.references) | counts | absence


@dataclass(frozen=True)
class BeatComparison(Comparison):
    references: int
    detected: int
    matched: int
    covered: int
    interval_errors_ms: FloatArray

    def figures(self) -> Figures:
        errors_ms = self.interval_errors_ms
        return {
            "references": self.references,
            "detected": self.detected,
            "matched": self.matched,
            "sensitivity": share(self.matched, self.references),
            "precision": share(self.matched, self.detected),
            "f1": share(2 * self.matched, self.references + self.detected),
            "interval_mae_ms": float(np.abs(errors_ms).mean()) if len(errors_ms) else None,
            "interval_rmse_ms": float(np.sqrt(np.mean(errors_ms**2))) if len(errors_ms) else None,
            "interval_coverage": share(self.covered, self.references),
        }


@dataclass(frozen=True)
class EventComparison(Comparison):
    """`spans_s` has a row for each detected event: its start and its end."""

    references: int
    found: int
    false_alarms: int
    hours: float
    spans_s: FloatArray

    def figures(self) -> Figures:
        counts = {"references": self.references, "found": self.found, "false_alarms": self.false_alarms}
        sensitivity = share(self.found, self.references)
        return counts | {"sensitivity": sensitivity, "false_alarms_per_hour": share(self.false_alarms, self.hours)}


def score_beats(beats: Cycles, reference: Cycles, from_s: float = 0.0, to_s: float = np.inf) -> BeatComparison:
    """Match beats one to one, once the steady delay from the reference's beat to the chest's is taken out.

    Stretches in which the reference is not trusted are left out. Each reported interval, whether its beats match or
    not, is held against the reference interval that ends nearest to it.
    """
    scored = np.isfinite(reference.intervals_s) & (reference.times_s >= from_s) & (reference.times_s <= to_s)
    if len(beats) == 0 or not scored.any():
        return BeatComparison(int(scored.sum()), 0, 0, 0, np.empty(0))

    interval_s = float(np.nanmedian(reference.intervals_s))
    tolerance_s = min(BEAT_TOLERANCE_S, BEAT_TOLERANCE_INTERVALS * interval_s)
    times_s = beats.times_s - _delay_s(beats, reference, interval_s, tolerance_s)

    partners = nearest(reference.times_s, times_s)
    distances_s = np.abs(times_s - reference.times_s[partners])
    counted = scored[partners] & (distances_s <= np.fmax(reference.intervals_s[partners], interval_s))
    matched = np.unique(partners[counted & (distances_s <= tolerance_s)])

    errors_ms = 1000 * (beats.intervals_s - reference.intervals_s[partners])
    known = counted & np.isfinite(errors_ms)
    covered = len(np.unique(partners[known]))
    return BeatComparison(int(scored.sum()), int(counted.sum()), len(matched), covered, errors_ms[known])


def _delay_s(beats: Cycles, reference: Cycles, interval_s: float, tolerance_s: float) -> float:
    """The delay, within a beat, at which the most beats match best. The chest moves after the R peak, not before."""

    def closeness(delay_s: float) -> float:
        times_s = beats.times_s - delay_s
        distances_s = times_s - reference.times_s[nearest(reference.times_s, times_s)]
        return float(np.exp(-((2 * distances_s / tolerance_s) ** 2)).sum())

    return float(max(np.linspace(-0.4, 0.7, 111) * interval_s, key=closeness))


def score_events(
    detected: Sequence[Event], references: Sequence[Event], hours: float, excuses: Sequence[Event] = ()
) -> EventComparison:
    """Events of one kind. A reference is found if a detected event touches it.

    A detected event is a false alarm if it touches neither a reference nor an excuse.
    """
    spans_s = np.array([event[1:] for event in detected]).reshape(-1, 2)
    starts_s, ends_s = np.array([event[1:] for event in (*references, *excuses)]).reshape(-1, 2).T
    touch = np.maximum(spans_s[:, :1], starts_s) <= np.minimum(spans_s[:, 1:], ends_s) + EVENT_TOLERANCE_S

    found = int(touch[:, : len(references)].any(axis=0).sum())
    return EventComparison(len(references), found, int((~touch.any(axis=1)).sum()), hours, spans_s)
