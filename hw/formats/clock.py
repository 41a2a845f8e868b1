"""From the time stamps of a table's rows to a steady sample rate, and the holes in it.

Most radars sample on a steady clock while a computer stamps the rows: late, in bursts, or in coarse ticks. The rows
are then taken as evenly spaced, and only time that is never made up counts as a hole. Rows are placed by their own
stamps only where no steady clock fits them, or where the signal itself shows that the stamps are right.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hw.recording import Array

# A step this many times the usual long one is a pause. Coarse clocks make steps of two by themselves.
PAUSE_TICKS = 3.0

# A pause is a hole if the stamps are still this many ticks behind, this long after it.
HOLE_TICKS = 2.0
CATCH_UP_S = 2.0

# Exact stamps step by whole periods, to within this share of one.
GRID_TOLERANCE = 0.2

# A coarse clock doubles a step regularly. Doubled steps that are rarer than this are lost rows.
RARE_SHARE = 0.02
# So are those whose spacing varies by over two steps and over this share of the usual spacing.
IRREGULAR_SPREAD = 1.0

# Where more of this many steps skip a place on the grid, the rows are sampled unevenly rather than lost now and then.
OFTEN_SHARE = 0.15
OFTEN_STEPS = 200

# Periods that such rows are interpolated across: always, and if that lasts no more than LONGEST_SKIP_S.
SKIPPED_PERIODS = (2.5, 4.5)
LONGEST_SKIP_S = 0.25

# A rate that strays by this much would put a pulse of 100 half a beat a minute out. It is judged over this long.
STEADY_TOLERANCE = 0.005
STEADY_SPAN_S = 10

# The stamps are right if they predict a sample from its neighbours with this share of the error of even spacing.
FOLLOWS_STAMPS = 0.7

# Rows that come within this share of a period of each other were stamped in one burst.
BURST_PERIODS = 0.05


@dataclass(frozen=True)
class Clock:
    """When the rows of a table were sampled.

    Attributes:
        hole_rows: The rows that follow a hole, and `hole_lengths` how many samples are lost before each.
        uneven: No steady clock fits, so rows belong at their own stamps. Steps above `pause_s` are then holes.
    """

    rate_hz: float
    hole_rows: Array
    hole_lengths: Array
    uneven: bool = False
    pause_s: float = np.inf

    @classmethod
    def steady(cls, rate_hz: float) -> "Clock":
        return cls(rate_hz, np.empty(0, np.int64), np.empty(0, np.int64))

    def indices(self, rows: Array) -> Array:
        """The sample index of each row, on a steady clock."""
        lost = np.concatenate([[0], np.cumsum(self.hole_lengths)])
        return rows + lost[np.searchsorted(self.hole_rows, rows, side="right")]


@dataclass(frozen=True)
class _Stretch:
    steps: int
    period_s: float
    hole_rows: Array
    holes_s: Array
    pause_s: float
    jitter_s: float
    uneven: bool = False


def fit_clock(stretches: Iterable[tuple[Array, Array]]) -> Clock:
    """The clock behind stamps and their values, given in stretches that each begin with the last row of the one before.

    The stamps are finite, in seconds, and advance over each stretch.
    """
    fits = [_fit_stretch(stamps_s - stamps_s[0], values) for stamps_s, values in stretches]
    steps = np.array([fit.steps for fit in fits])
    periods_s = np.array([fit.period_s for fit in fits])
    period_s = float(np.average(periods_s, weights=steps))

    jitter_s = max(fit.jitter_s for fit in fits)
    allowed = STEADY_TOLERANCE + jitter_s / (steps * periods_s)
    uneven = any(fit.uneven for fit in fits) or bool(np.any(np.abs(periods_s / period_s - 1) > allowed))

    first_rows = np.cumsum(steps) - steps
    return Clock(
        rate_hz=_plainest_rate(1 / period_s, period_s * steps.sum(), jitter_s),
        hole_rows=np.concatenate([first + fit.hole_rows for first, fit in zip(first_rows, fits, strict=True)]),
        hole_lengths=np.rint(np.concatenate([fit.holes_s for fit in fits]) / period_s).astype(np.int64),
        uneven=uneven,
        pause_s=max(fit.pause_s for fit in fits),
    )


def spread_bursts(stamps_s: Array, period_s: float) -> Array:
    """Rising stamps, with the rows of a burst spread over the time since the burst before."""
    rising = np.maximum.accumulate(stamps_s)
    ends_burst = np.append(np.diff(rising) > BURST_PERIODS * period_s, True)
    ends_burst[0] = True
    rows = np.arange(len(rising))
    return np.interp(rows, rows[ends_burst], rising[ends_burst])


def _fit_stretch(stamps_s: Array, values: Array) -> _Stretch:
    steps_s = np.diff(stamps_s)
    tick_s = _usual_long_step(steps_s)

    # The first guess of the period is low where the computer stalled and caught up; the second allows for that.
    period_s = max(steps_s[steps_s <= PAUSE_TICKS * tick_s].mean(), tick_s / len(steps_s))
    for _ in range(2):
        hole_rows, holes_s = _find_holes(stamps_s, period_s, tick_s)
        lost_s = np.zeros(len(stamps_s))
        lost_s[hole_rows] = holes_s
        period_s, lateness_s = _fit_line(stamps_s - np.cumsum(lost_s))

    uneven = _wanders(lateness_s, period_s, tick_s) or _follows_stamps(values, steps_s, PAUSE_TICKS * tick_s)
    periods = _whole_periods(steps_s)
    pause_s = (PAUSE_TICKS + 1) * tick_s
    if periods is not None and (uneven or _skips_are_losses(periods)):
        period_s = stamps_s[-1] / periods.sum()
        lateness_s = stamps_s[1:] - np.cumsum(periods) * period_s
        skips = np.flatnonzero(periods > 1)
        hole_rows, holes_s = skips + 1, (periods[skips] - 1) * period_s
        uneven = _skips_often(periods) or _wanders(lateness_s, period_s, tick_s)
        pause_s = period_s * float(np.clip(LONGEST_SKIP_S / period_s, *SKIPPED_PERIODS))

    return _Stretch(len(steps_s), period_s, hole_rows, holes_s, pause_s, float(np.ptp(lateness_s)), uneven)


def _usual_long_step(steps_s: Array) -> float:
    """The step in which half of the time passes, holes aside: a period, a clock's tick or the time between bursts."""
    forward_s = np.sort(steps_s[steps_s > 0])
    holes = min(len(forward_s) // 10, max(5, len(forward_s) // 1000))
    passed_s = np.cumsum(np.minimum(forward_s, forward_s[-1 - holes]))
    return float(forward_s[np.searchsorted(passed_s, passed_s[-1] / 2)])


def _find_holes(stamps_s: Array, period_s: float, tick_s: float) -> tuple[Array, Array]:
    """The rows that follow a pause which is never made up, and the time lost in each."""
    steps_s = np.diff(stamps_s)
    lateness_s = stamps_s - period_s * np.arange(len(stamps_s))
    around = int(max(CATCH_UP_S, PAUSE_TICKS * tick_s) / period_s) + 1

    rows, holes_s = [0], []
    for row in (np.flatnonzero(steps_s > PAUSE_TICKS * tick_s) + 1).tolist():
        # A stamp is only ever late, so the earliest on each side tell the true time.
        backlog = int(steps_s[row - 1] / period_s)
        before_s = lateness_s[max(rows[-1], row - around) : row].min()
        after_s = lateness_s[row : row + around + backlog].min()
        if after_s - before_s > HOLE_TICKS * tick_s:
            rows.append(row)
            holes_s.append(after_s - before_s)
    return np.array(rows[1:], np.int64), np.array(holes_s)


def _fit_line(stamps_s: Array) -> tuple[float, Array]:
    """The period that fits best, and how late each stamp is by it."""
    rows = np.arange(len(stamps_s)) - (len(stamps_s) - 1) / 2
    period_s = float(np.sum(rows * stamps_s) / np.sum(rows**2))
    return period_s, stamps_s - period_s * rows


def _wanders(lateness_s: Array, period_s: float, tick_s: float) -> bool:
    """Whether the stamps often run faster or slower than the period, for seconds on end."""
    group = int(max(1.0, 2 * tick_s) / period_s) + 1
    earliest_s = lateness_s[: len(lateness_s) // group * group].reshape(-1, group).min(axis=1)
    span = min(STEADY_SPAN_S, len(earliest_s) // 2)
    if span == 0:
        return False
    strays_s = np.abs(earliest_s[span:] - earliest_s[:-span])
    return bool(np.quantile(strays_s, 0.75) > max(HOLE_TICKS * tick_s, STEADY_TOLERANCE * span * group * period_s))


def _follows_stamps(values: Array, steps_s: Array, pause_s: float) -> bool:
    """Whether the signal moves further in a longer step, as it does when the samples really are uneven."""
    before_s, after_s = steps_s[:-1], steps_s[1:]
    usable = (np.minimum(before_s, after_s) > 0) & (np.maximum(before_s, after_s) < pause_s)
    usable &= np.isfinite(values[:-2] + values[1:-1] + values[2:])
    share = before_s[usable] / (before_s + after_s)[usable]
    moved, across = (values[1:-1] - values[:-2])[usable], (values[2:] - values[:-2])[usable]
    if len(share) == 0 or np.ptp(share) < 1e-3:
        return False
    return bool(np.abs(moved - share * across).sum() < FOLLOWS_STAMPS * np.abs(moved - across / 2).sum())


def _whole_periods(steps_s: Array) -> Array | None:
    """How many periods each step is, if the stamps lie on a grid."""
    usual_s = np.median(steps_s)
    if usual_s <= 0 or steps_s.min() < usual_s / 2:
        return None
    periods = steps_s / steps_s[steps_s < 1.5 * usual_s].mean()
    short = periods < PAUSE_TICKS
    return np.rint(periods) if np.all(np.abs(periods - np.rint(periods))[short] < GRID_TOLERANCE) else None


def _skips_are_losses(periods: Array) -> bool:
    distances = np.diff(np.flatnonzero(periods > 1))
    if np.mean(periods > 1) < RARE_SHARE or not len(distances):
        return True
    shortest, usual, longest = np.quantile(distances, [0.1, 0.5, 0.9])
    return bool(longest - shortest > max(2, IRREGULAR_SPREAD * usual))


def _skips_often(periods: Array) -> bool:
    skips = np.add.reduceat(periods > 1, np.arange(0, len(periods), OFTEN_STEPS), dtype=int)
    return bool(skips.max() > OFTEN_SHARE * OFTEN_STEPS)


def _plainest_rate(rate_hz: float, duration_s: float, jitter_s: float) -> float:
    """The rate with the fewest decimals that the stamps allow: 50, not 49.9991."""
    allowed = min(STEADY_TOLERANCE, max(jitter_s / duration_s, 1e-7))
    candidates = [round(rate_hz, decimals) for decimals in range(8)]
    return next((plain for plain in candidates if abs(plain / rate_hz - 1) <= allowed), rate_hz)
