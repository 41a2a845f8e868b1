"""Periodic breathing: an adult's waxes and wanes in regular cycles, and a neonate's is a run of pauses."""

import math
from dataclasses import dataclass, field

# Share of the usual depth at which a dip begins.
DIP_SHARE = 0.45
# Share at which it ends.
RECOVERED_SHARE = 0.8

# Sleep medicine asks for three dips in a row.
FEWEST_DIPS = 3

# One cycle may be this many times the one before. When the next dip is later than that, the pattern is over.
CYCLE_RATIO = 1.35

# The length of a cycle of Cheyne-Stokes breathing.
CYCLE_S = (25.0, 130.0)

# A neonate's periodic breathing is three pauses of over 3 s with under 20 s of breathing between.
PAUSE_S = 3.0
BETWEEN_PAUSES_S = 20.0


@dataclass
class Dips:
    """The starts of the latest dips in depth that came at a steady pace."""

    starts_s: list[float] = field(default_factory=list)
    in_dip: bool = False
    end_s: float = math.nan

    @property
    def periodic(self) -> bool:
        return len(self.starts_s) >= FEWEST_DIPS

    def advance(self, time_s: float, from_s: float, depth: float) -> None:
        """Take the depth from `from_s` to `time_s`, as a share of the usual."""
        shortest_s, longest_s = CYCLE_S
        if len(self.starts_s) >= 2:
            last_cycle_s = self.starts_s[-1] - self.starts_s[-2]
            shortest_s, longest_s = max(shortest_s, last_cycle_s / CYCLE_RATIO), last_cycle_s * CYCLE_RATIO

        if self.starts_s and from_s - self.starts_s[-1] > longest_s:
            self.starts_s = self.starts_s[-1:] if from_s - self.starts_s[-1] <= CYCLE_S[1] else []

        if depth < DIP_SHARE and not self.in_dip:
            if self.starts_s and from_s - self.starts_s[-1] < shortest_s:
                self.starts_s = self.starts_s[-1:] if from_s - self.starts_s[-1] >= CYCLE_S[0] else []
            self.starts_s = [*self.starts_s[1 - FEWEST_DIPS :], from_s]
            self.in_dip = True
        elif depth > RECOVERED_SHARE:
            self.in_dip = False

        if self.in_dip:
            self.end_s = time_s


@dataclass
class Pauses:
    """The starts of the latest pauses that followed each other closely."""

    starts_s: list[float] = field(default_factory=list)
    end_s: float = -math.inf

    @property
    def periodic(self) -> bool:
        return len(self.starts_s) >= FEWEST_DIPS

    def advance(self, time_s: float, start_s: float, end_s: float) -> None:
        """Take the pause that is under way, or NaN."""
        if (time_s - PAUSE_S if math.isnan(start_s) else start_s) - self.end_s >= BETWEEN_PAUSES_S:
            self.starts_s = []
        if end_s - start_s > PAUSE_S:
            if start_s not in self.starts_s:
                self.starts_s = [*self.starts_s[1 - FEWEST_DIPS :], start_s]
            self.end_s = end_s
