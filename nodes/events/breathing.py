"""Apnea, hypopnea and periodic breathing, from the rows of `estimate.breathing`."""

import math
from dataclasses import dataclass, field

from flowgraph import INSTANT_S
from nodes.dsp.seconds import Row
from nodes.events.episodes import Episodes
from nodes.events.periodic import Dips, Pauses
from nodes.patients import PATIENTS, PatientName

# Unless a time is given, a slow breather's pause must also last this many of their cycles.
APNEA_CYCLES = 1.4

# Seconds that can't be judged put an apnea off by at most this long. After a movement the chest may be seen at another
# depth, so small swings get more time to prove a rhythm, but no apnea waits beyond LATEST_S for that.
GRACE_S = 7.0
LATEST_S = 25.0

# An apnea ends when breaths have been seen over this long, which is longer than a twitch or a gasp.
RESUMED_S = 5.5
# The end of the last breath is known to within this, so only a later one is new.
RENEWED_S = 1.0

# Stillness is not plain for this long after small swings that may be breaths, unless a shorter time was asked for.
SHALLOW_S = 1.5

# A neonate's pause of this length is an apnea if the heart slows with it, by the usual definition. The
# heart rate is a mean, and may show that up to HEART_LAG_S later.
SHORT_APNEA_S = 10.0
HEART_LAG_S = 25.0

# A hypopnea is a fall below this share of the usual depth that lasts as long as an apnea would, and two cycles.
HYPOPNEA_SHARE = 0.65
# Depth at which it ends.
RECOVERED_SHARE = 0.8

# One that fell below this share is raised even if it is over before it is known not to be an apnea.
DEEP_SHARE = 0.4

# Breaths that have just become this many times faster are shallower for that.
QUICKENED = 1.5


@dataclass
class BreathingEvents:
    """One stay's worth of memory.

    Attributes:
        last_breath_s: The last breath before the open apnea's latest pause, which lasted at least to `paused_until_s`.
        resumed_s: The first breath since.
        last_pause: The start and end of the latest pause that might be a neonate's short apnea.
        was_deep: The fall in depth that is under way has been deep.
        recovering: Breathing has not been back at its usual depth since the last apnea, which was open at `apnea_s`.
    """

    patient: PatientName
    given_after_s: float | None
    dips: Dips = field(default_factory=Dips)
    pauses: Pauses = field(default_factory=Pauses)
    last_breath_s: float = -math.inf
    paused_until_s: float = -math.inf
    resumed_s: float = math.inf
    last_pause: tuple[float, float] | None = None
    apnea_s: float = -math.inf
    recovering: bool = False
    was_deep: bool = False

    def advance(self, episodes: Episodes, time_s: float, row: Row, someone: bool, slow_heart: bool) -> None:
        """Take a row. `someone` says that a person is known to be there."""
        self._apnea(episodes, time_s, row, someone)
        if self.patient == "neonate":
            self._short_apnea(episodes, time_s, row, slow_heart)
        self._hypopnea(episodes, time_s, row)
        self._periodic(episodes, time_s, row)

    def _apnea(self, episodes: Episodes, time_s: float, row: Row, someone: bool) -> None:
        is_due = self._is_due(time_s, row)
        if episodes.is_raised("apnea"):
            self._carry_on(episodes, time_s, row, is_due)
        elif is_due and someone and row["occupied"] == 1:
            episodes.confirm("apnea", time_s, row["pause_start_s"], time_s, 0.0)
            self._wait_for_breaths(row["breath_s"], row["pause_end_s"])

    def _is_due(self, time_s: float, row: Row) -> bool:
        """Plain stillness is an apnea in its time. Any other lack of breaths is one a little later."""
        usual_s = PATIENTS[self.patient].apnea_after_s
        latest_s = max(usual_s, self.given_after_s or 0) + GRACE_S
        after_s = min(max(usual_s, APNEA_CYCLES * row["cycle_s"]), latest_s)
        after_s = self.given_after_s or (latest_s if row["pause_after_movement"] == 1 else after_s)
        if row["pause_after_movement"] == 1 or not row["cycle_s"]:
            latest_s = max(latest_s, LATEST_S)

        is_plain = row["shallow_s"] < time_s - SHALLOW_S or after_s < usual_s
        return (is_plain and row["pause_still_s"] + INSTANT_S >= after_s) or row["pause_s"] >= latest_s

    def _carry_on(self, episodes: Episodes, time_s: float, row: Row, is_due: bool) -> None:
        """Only breaths end an apnea. A lone one that is followed by as long a pause is part of it."""
        episode = episodes.open["apnea"]
        if is_due:
            self._wait_for_breaths(row["breath_s"], row["pause_end_s"])
        elif math.isnan(row["vital_motion"]) and math.isnan(row["depth"]) and row["breath_s"] < time_s - RESUMED_S:
            self._wait_for_breaths(row["breath_s"], time_s)
        elif self.resumed_s == math.inf and row["breath_s"] > self.last_breath_s + RENEWED_S:
            self.resumed_s = max(row["resumed_s"], self.paused_until_s)

        episode.end_s = min(time_s, self.resumed_s)
        if row["breath_s"] - self.resumed_s >= RESUMED_S:
            episodes.close("apnea", time_s)
            self.last_pause = None

    def _wait_for_breaths(self, last_breath_s: float, paused_until_s: float) -> None:
        self.last_breath_s, self.paused_until_s, self.resumed_s = last_breath_s, paused_until_s, math.inf

    def _short_apnea(self, episodes: Episodes, time_s: float, row: Row, slow_heart: bool) -> None:
        if episodes.is_raised("apnea"):
            return
        if row["pause_still_s"] >= SHORT_APNEA_S:
            self.last_pause = row["pause_start_s"], row["pause_end_s"]
        if slow_heart and self.last_pause and time_s - self.last_pause[1] < HEART_LAG_S:
            episodes.confirm("apnea", time_s, *self.last_pause, 0.0)
            self._wait_for_breaths(*self.last_pause)

    def _hypopnea(self, episodes: Episodes, time_s: float, row: Row) -> None:
        if episodes.is_raised("apnea"):
            # The shallow breaths on either side of an apnea are part of it, unless they go on for long.
            episodes.close("hypopnea", time_s, recorded=False)
            self.recovering, self.apnea_s = True, time_s
            return

        after_s = max(PATIENTS[self.patient].apnea_after_s, 2 * row["cycle_s"], self.recovering * LATEST_S)
        episode, quickened = episodes.open.get("hypopnea"), row["latest_bpm"] * row["cycle_s"] / 60 > QUICKENED
        if quickened and not episodes.is_raised("hypopnea"):
            episodes.deny("hypopnea", time_s)
        elif math.isnan(row["depth"]) and episodes.is_raised("hypopnea"):
            episodes.leave("hypopnea", time_s)
        elif row["depth"] > RECOVERED_SHARE or math.isnan(row["depth"]):
            self.recovering = False
            if episode and not episode.raised and episode.end_s - episode.start_s >= after_s and self.was_deep:
                episodes.confirm("hypopnea", time_s, episode.start_s, episode.end_s, 0.0)
            else:
                episodes.deny("hypopnea", time_s)
        elif episode or row["depth"] < (DEEP_SHARE if self.recovering else HYPOPNEA_SHARE):
            self.was_deep = row["depth"] < DEEP_SHARE or (self.was_deep and episode is not None)
            undecided = math.isfinite(row["pause_start_s"]) or row["breath_s"] < time_s - row["cycle_s"]
            from_s = max(row["depth_from_s"], self.apnea_s)
            episodes.confirm("hypopnea", time_s, from_s, time_s, math.inf if undecided else after_s)

    def _periodic(self, episodes: Episodes, time_s: float, row: Row) -> None:
        pattern: Dips | Pauses
        if self.patient == "neonate":
            pattern = self.pauses
            pattern.advance(time_s, row["pause_start_s"] if row["pause_still_s"] else math.nan, row["pause_end_s"])
        else:
            pattern = self.dips
            from_s = time_s if math.isnan(row["depth_from_s"]) else row["depth_from_s"]
            pattern.advance(time_s, from_s, row["depth"])

        if pattern.periodic:
            episodes.confirm("periodic_breathing", time_s, pattern.starts_s[0], pattern.end_s, 0.0)
        else:
            episodes.deny("periodic_breathing", time_s)
