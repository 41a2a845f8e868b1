"""Breaths and heartbeats, drawn one at a time as a scene unfolds."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.patients import PatientName
from nodes.simulation.people import DEPTH_FALLS_WITH_RATE, Person, draw_person
from nodes.simulation.scene import Scene
from nodes.simulation.seeds import stream_of

# The spread, as a share, and the time constant of each slow drift: about what a resting person shows.
BREATHING_DRIFT = (0.05, 90.0)
DEPTH_DRIFT = (0.12, 40.0)
HEART_DRIFT = (0.025, 45.0)

# The spread of depth and of beat strength from cycle to cycle, as shares.
DEPTH_JITTER = 0.07
STRENGTH_JITTER = 0.06

# Breathing in turns the heart and fills the lungs before it, which changes a beat's strength by about this share.
STRENGTH_SWING = 0.15

# The blood-pressure (Mayer) wave in the heart's intervals, which is what makes LF power.
MAYER_WAVE_HZ = 0.1
MAYER_WAVE_SHARE = 0.008

# A scripted rate is reached, and left, with this time constant.
RATE_CHANGE_S = 5.0


# A breath can be this much shorter or longer, so that it ends just as a scripted apnea begins.
BREATH_GIVE = 0.5

# A premature beat comes at this share of the interval, and the next comes on time.
PREMATURE_AT = 0.62

# A beat after a long interval is at most this many times as strong.
FULLEST = 1.2


def drift(level: float, elapsed_s: float, spread: float, time_constant_s: float, shock: float) -> float:
    """One step of a first-order autoregression (Li 2020, eqs. 2.7 and 2.9, with their missing noise term)."""
    memory = math.exp(-elapsed_s / time_constant_s)
    return memory * level + spread * math.sqrt(1 - memory**2) * shock


@kernel
def mean_rates(cycles: FloatArray, from_s: FloatArray, times_s: FloatArray) -> FloatArray:
    """Cycles a minute between each pair of times, counting parts of cycles and leaving pauses out."""
    rates = np.empty(len(times_s))
    for index in range(len(times_s)):
        count = covered_s = 0.0
        for cycle in range(len(cycles)):
            onset_s, duration_s = cycles[cycle, 0], cycles[cycle, 1]
            overlap_s = min(onset_s + duration_s, times_s[index]) - max(onset_s, from_s[index])
            if overlap_s > 0:
                count += overlap_s / duration_s
                covered_s += overlap_s
        rates[index] = 60 * count / covered_s
    return rates


@dataclass
class Pacemaker:
    """One rhythm. `cycles` has a row for each cycle: onset in s, duration in s, and height in mm."""

    random: np.random.Generator
    next_s: float
    cycles: FloatArray = field(default_factory=lambda: np.empty((0, 3)))
    set_bpm: float = 0.0
    rate_drift: float = 0.0
    height_drift: float = 0.0
    filled: float = 1.0

    def settle(self, wanted_bpm: float) -> float:
        """Move one cycle's worth towards a rate, and return the length of a cycle at the new one."""
        self.set_bpm = self.set_bpm or wanted_bpm
        self.set_bpm += (wanted_bpm - self.set_bpm) * -math.expm1(-60 / self.set_bpm / RATE_CHANGE_S)
        return 60 / self.set_bpm

    def record(self, cycles: list[tuple[float, float, float]]) -> None:
        if cycles:
            self.cycles = np.concatenate((self.cycles, cycles))

    def forget(self, before_s: float) -> None:
        self.cycles = self.cycles[self.cycles[:, 0].searchsorted(before_s) :]


@dataclass
class Rhythm:
    """The lungs and the heart of whoever is in the bed. They do not depend on the radar, nor on the steps taken."""

    seed: str
    patient: PatientName
    first_person: Person
    scene: Scene
    lungs: Pacemaker
    heart: Pacemaker
    newcomer: tuple[float, Person] | None = None

    @classmethod
    def of(cls, seed: str, patient: PatientName, person: Person, scene: Scene) -> Self:
        breaths, beats = stream_of(seed, "breaths"), stream_of(seed, "beats")
        lungs = Pacemaker(breaths, next_s=-(1 + breaths.random()) * 60 / person.breathing_bpm)
        heart = Pacemaker(beats, next_s=-(2 + beats.random()) * 60 / person.heart_bpm)
        return cls(seed, patient, person, scene, lungs, heart)

    def person(self, time_s: float) -> Person:
        """Who is in the bed, or will be next."""
        if not self.scene.lines:
            return self.first_person
        change = self.scene.at(time_s, "new_patient") or self.scene.last_ended(time_s, "new_patient")
        if change is None:
            return self.first_person
        if self.newcomer is None or self.newcomer[0] != change.start_s:
            self.newcomer = change.start_s, draw_person(self.patient, f"{self.seed}/{change.start_s}")
        return self.newcomer[1]

    def draw_until(self, time_s: float) -> None:
        breaths, beats = [], []
        while self.lungs.next_s <= time_s:
            breaths += self._breathe()
        self.lungs.record(breaths)

        while self.heart.next_s <= time_s:
            beats += self._beat()
        self.heart.record(beats)

    def forget(self, before_s: float) -> None:
        self.lungs.forget(before_s)
        self.heart.forget(before_s)

    def in_bed(self, cycles: FloatArray, from_s: float, to_s: float) -> FloatArray:
        """Those of the cycles that begin in a stretch of time, while the person is there."""
        onsets_s = cycles[:, 0]
        kept = (from_s <= onsets_s) & (onsets_s < to_s)
        for span in self.scene.during(from_s, to_s, "absent", "new_patient"):
            kept &= (onsets_s < span.start_s) | (span.end_s <= onsets_s)
        return cycles[kept]

    def _breathe(self) -> list[tuple[float, float, float]]:
        lungs, onset_s = self.lungs, self.lungs.next_s
        person = self.person(onset_s)
        scripted = self.scene.at(onset_s, "breathing_rate")
        duration_s = lungs.settle(scripted.value if scripted else person.breathing_bpm)

        shocks = (person.variability * lungs.random.standard_normal(4)).tolist()
        lungs.rate_drift = drift(lungs.rate_drift, duration_s, *BREATHING_DRIFT, shocks[0])
        lungs.height_drift = drift(lungs.height_drift, duration_s, *DEPTH_DRIFT, shocks[1])
        uneven = self.scene.at(onset_s, "uneven_breathing")
        duration_s *= math.exp((uneven.value if uneven else person.breath_jitter) * shocks[2] - lungs.rate_drift)
        depth_mm = person.depth_mm * (lungs.set_bpm / person.breathing_bpm) ** DEPTH_FALLS_WITH_RATE
        depth_mm *= math.exp(DEPTH_JITTER * shocks[3] + lungs.height_drift)

        for apnea in self.scene.apneas(onset_s, onset_s + (1 + BREATH_GIVE) * duration_s)[:1]:
            if apnea.start_s - onset_s < (1 - BREATH_GIVE) * duration_s:
                lungs.next_s = apnea.end_s
                return []
            duration_s = apnea.start_s - onset_s

        lungs.next_s = onset_s + duration_s
        return [(onset_s, duration_s, depth_mm * self.scene.effort(onset_s + duration_s / 2))]

    def _beat(self) -> list[tuple[float, float, float]]:
        heart, onset_s = self.heart, self.heart.next_s
        if asystole := self.scene.at(max(onset_s, 0), "asystole"):
            heart.next_s = asystole.end_s
            return []

        person = self.person(onset_s)
        scripted = self.scene.at(onset_s, "heart_rate")
        interval_s = heart.settle(scripted.value if scripted else person.heart_bpm)

        shocks = (person.variability * heart.random.standard_normal(3)).tolist()
        inhaling = self._inhaling(onset_s)
        mayer = person.variability * MAYER_WAVE_SHARE * math.sin(2 * math.pi * MAYER_WAVE_HZ * onset_s)
        heart.rate_drift = drift(heart.rate_drift, interval_s, *HEART_DRIFT, shocks[0])
        swing = person.beat_jitter * shocks[1] + mayer - person.sinus_arrhythmia * inhaling
        interval_s *= math.exp(swing - heart.rate_drift)
        height_mm = person.heartbeat_mm * math.exp(
            STRENGTH_JITTER * shocks[2] - person.variability * STRENGTH_SWING * inhaling
        )

        beats = self._in_rhythm(onset_s, interval_s, height_mm)
        heart.next_s = beats[-1][0] + beats[-1][1]
        return beats

    def _in_rhythm(self, onset_s: float, interval_s: float, height_mm: float) -> list[tuple[float, float, float]]:
        """A sinus beat as the scene's arrhythmia changes it."""
        span, random = self.scene.at(onset_s, "fibrillation", "ectopics"), self.heart.random
        if span and span.kind == "fibrillation":
            # A short interval leaves less time to fill, so the beat after it is weaker.
            share = math.exp(span.value * random.standard_normal() - span.value**2 / 2)
            filled, self.heart.filled = self.heart.filled, min(share, FULLEST)
            return [(onset_s, share * interval_s, filled * height_mm)]
        if span and random.random() < span.value:
            early_s = PREMATURE_AT * interval_s
            return [(onset_s, early_s, height_mm), (onset_s + early_s, 2 * interval_s - early_s, height_mm / 2)]
        return [(onset_s, interval_s, height_mm)]

    def _inhaling(self, time_s: float) -> float:
        """From 1 in the middle of breathing in to -1 in the middle of breathing out; 0 in a pause."""
        breaths = self.lungs.cycles
        begun = breaths[:, 0].searchsorted(time_s, side="right")
        if not begun:
            return 0.0
        onset_s, duration_s, _ = breaths[begun - 1].tolist()
        return math.sin(2 * math.pi * min((time_s - onset_s) / duration_s, 1))
