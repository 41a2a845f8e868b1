"""A body as a radar sees it: a few reflectors that breathe, beat, sway, move, turn over and leave."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.simulation.people import POPULATIONS, Person
from nodes.simulation.recorded import RecordedBreathing
from nodes.simulation.rhythm import Rhythm
from nodes.simulation.scene import MOVEMENTS, WALK_S, Span
from nodes.simulation.seeds import log_uniform, stream_of
from nodes.simulation.shapes import BEAT_S, beat_table, breath_table, superpose

CHEST, BELLY, LIMB, VISITOR = range(4)

# The belly follows the chest by this share of a breath, moves this much as far, and shows little of the heart.
BELLY_LAG = 0.08
BELLY_DEPTH = 0.6
BELLY_HEARTBEAT = 0.2

# A beat's shape shortens with the square root of the interval (Bazett), from its length at this rate.
RESTING_HEART_BPM = 70.0

# Heart sounds reach 45 Hz. A slower radar's anti-alias filter removes them.
SOUNDS_NEED_HZ = 90.0

# Nobody lies quite still: a slow sway and a fine tremor, as RMS shares of an ordinary movement, and their frequencies.
SWAY = (0.01, 0.01)
TREMOR = (0.0004, 0.5)
BODY_DAMPING = 0.9

# Li's vibration (eq. 2.65: 1.97 and -0.99 at 50 Hz) is a resonance this lightly damped.
VIBRATION_DAMPING = 0.035

# A movement is this many sinusoids within this band, each as fast as the others, and takes this long to build up.
MOVEMENT_TONES = 8
MOVEMENT_BAND_HZ = (0.15, 3.0)
MOVEMENT_ONSET_S = 0.5

# Someone who leaves walks this far before their echo is gone.
WALK_MM = 1500.0

# Between uneven breaths the chest rests, since no breath takes longer than this.
LONGEST_BREATH_S = 5.0

# The jerks of a clonic seizure, with their peak as a share of an ordinary movement; and a resting tremor.
JERK_HZ = 3.0
JERK_SHARE = 0.2
TREMOR_HZ = 5.0

# The cycle of an alternating-pressure mattress, and how long its cells take to fill.
MATTRESS_CYCLE_S = 300.0
MATTRESS_FILL_S = 40.0

# A visitor breathes this deep and at a rate in this range, and sways by this much at a tenth of that rate.
VISITOR_DEPTH_MM = 5.0
VISITOR_BPM = (11, 20)
VISITOR_SWAY_MM = 3.0

_AWAY = ("absent", "new_patient")


class Motion(NamedTuple):
    """What a body does at each of some times.

    Attributes:
        breathing_mm: The chest's breathing, towards this radar; `heartbeat_mm` likewise.
        nearer_mm: How much nearer than its usual place each reflector is, shaped (times, reflectors).
        echo: The strength of each, relative to the chest's in the first posture.
        clutter: The echo of the parts of the body that lie still, in the same unit.
    """

    breathing_mm: FloatArray
    heartbeat_mm: FloatArray
    nearer_mm: FloatArray
    echo: FloatArray
    clutter: ComplexArray

    def cut(self, start: int, stop: int) -> "Motion":
        return Motion._make([part[start:stop] for part in self])


@kernel
def resonate(shocks: FloatArray, memory: FloatArray, radians: float, damping: float) -> FloatArray:
    """A second-order autoregression of unit variance (Li 2020, eq. 2.65). It updates `memory`, its last two values."""
    radius = math.exp(-damping * radians)
    first = 2 * radius * math.cos(radians * math.sqrt(1 - damping**2))
    second = -(radius**2)
    drive = math.sqrt((1 + second) * (1 - second - first) * (1 - second + first) / (1 - second))

    values = np.empty(len(shocks))
    for index in range(len(shocks)):
        values[index] = first * memory[0] + second * memory[1] + drive * shocks[index]
        memory[1] = memory[0]
        memory[0] = values[index]
    return values


def ease(progress: FloatArray) -> FloatArray:
    """From 0 to 1 without a jerk."""
    progress = np.clip(progress, 0, 1)
    return progress**2 * (3 - 2 * progress)


@dataclass
class Body:
    """Turns a rhythm and its scene into motion. Each `view` sees the same person from another side."""

    rhythm: Rhythm
    rate_hz: float
    random: np.random.Generator
    view: int = 0
    belly_echo: float = 0.0
    vibration_mm: float = 0.0
    vibration_hz: float = 1.2
    recorded: RecordedBreathing | None = None
    memories: FloatArray = field(default_factory=lambda: np.zeros((3, 2)))

    def move(self, times_s: FloatArray) -> Motion:
        """The motion at the next times, which are evenly spaced."""
        self.rhythm.draw_until(times_s[-1])
        breathing_mm, belly_mm, heartbeat_mm = self._vital_signs(times_s)
        place_mm, strength, depth, pulse, real, imag = self._posture(times_s)
        breathing_mm, heartbeat_mm = depth * breathing_mm, pulse * heartbeat_mm

        whole_mm = place_mm + self._sway(len(times_s)) + self._shaking(times_s)
        nearer_mm = np.repeat(whole_mm[:, None], 3 + self.rhythm.scene.has("visitor"), axis=1)
        nearer_mm[:, CHEST] += breathing_mm + heartbeat_mm
        nearer_mm[:, BELLY] += depth * belly_mm + BELLY_HEARTBEAT * heartbeat_mm
        echo = np.zeros_like(nearer_mm)
        echo[:, CHEST] = strength
        echo[:, BELLY] = strength * self.belly_echo

        motion = Motion(breathing_mm, heartbeat_mm, nearer_mm, echo, np.full(len(times_s), real + 1j * imag))
        for span in self.rhythm.scene.during(times_s[0], times_s[-1], *MOVEMENTS):
            self._stir(motion, times_s, span)
        for span in self.rhythm.scene.during(times_s[0] - WALK_S, times_s[-1] + WALK_S, *_AWAY):
            self._leave(motion, times_s, span)
        for span in self.rhythm.scene.during(times_s[0] - WALK_S, times_s[-1] + WALK_S, "visitor"):
            self._visit(motion, times_s, span)
        return motion

    @property
    def _movement_mm(self) -> float:
        return POPULATIONS[self.rhythm.patient].movement_mm

    def _vital_signs(self, times_s: FloatArray) -> tuple[FloatArray, FloatArray | float, FloatArray]:
        person = self.rhythm.person(times_s[0])
        beats = self.rhythm.heart.cycles

        breathing_mm = self._breathing(times_s, person)
        lag_s = BELLY_LAG * 60 / person.breathing_bpm
        belly_mm = BELLY_DEPTH * self._breathing(times_s - lag_s, person) if self.belly_echo else 0.0

        beat_s = BEAT_S * math.sqrt(RESTING_HEART_BPM / person.heart_bpm)
        length_s = 0.0 if person.beat_shape == "sine" else beat_s
        heartbeat_mm = superpose(times_s, beats, beat_table(person.beat_shape), length_s)
        if self.rate_hz >= SOUNDS_NEED_HZ and person.heartbeat_mm:
            # The sounds keep their pitch, so only a fast heart brings them closer together, and only so far.
            sounds = superpose(times_s, beats, beat_table("sounds"), min(max(beat_s, 0.8 * BEAT_S), 1.1 * BEAT_S))
            heartbeat_mm += person.heart_sounds_mm / person.heartbeat_mm * sounds
        return breathing_mm, belly_mm, heartbeat_mm

    def _breathing(self, times_s: FloatArray, person: Person) -> FloatArray:
        scene, breaths = self.rhythm.scene, self.rhythm.lungs.cycles
        if self.recorded:
            return person.depth_mm * self.recorded.at(times_s, scene)

        for span in scene.during(times_s[0] - 60, times_s[-1], "uneven_breathing"):
            breaths, uneven = breaths.copy(), (span.start_s <= breaths[:, 0]) & (breaths[:, 0] < span.end_s)
            breaths[uneven, 1] = np.minimum(breaths[uneven, 1], LONGEST_BREATH_S)
        return superpose(times_s, breaths, breath_table(person.breath_shape, person.breath_power), 0.0)

    def _shaking(self, times_s: FloatArray) -> FloatArray | float:
        """A seizure's jerks, a tremor and a mattress."""
        total_mm: FloatArray | float = 0.0
        for span in self.rhythm.scene.during(times_s[0], times_s[-1], "seizure", "tremor", "mattress"):
            since_s = times_s - span.start_s
            if span.kind == "mattress":
                from_empty_s = MATTRESS_CYCLE_S / 2 - np.abs(since_s % MATTRESS_CYCLE_S - MATTRESS_CYCLE_S / 2)
                wave = ease((from_empty_s - MATTRESS_CYCLE_S / 4) / MATTRESS_FILL_S + 0.5)
            elif span.kind == "tremor":
                wave = np.sin(2 * np.pi * TREMOR_HZ * since_s + np.sin(since_s))
            else:
                wave = JERK_SHARE * self._movement_mm * np.sin(2 * np.pi * JERK_HZ * since_s)
            total_mm = total_mm + span.value * wave * _envelope(times_s, span)
        return total_mm

    def _sway(self, count: int) -> FloatArray:
        """Sway, tremor and the vibration of the room."""
        size_mm = self._movement_mm * self.rhythm.first_person.variability
        parts = [(size_mm * share, frequency_hz, BODY_DAMPING) for share, frequency_hz in (SWAY, TREMOR)]
        parts.append((self.vibration_mm, self.vibration_hz, VIBRATION_DAMPING))

        total_mm = np.zeros(count)
        for (rms_mm, frequency_hz, damping), memory in zip(parts, self.memories, strict=True):
            if rms_mm:
                radians = 2 * math.pi * frequency_hz / self.rate_hz
                total_mm += rms_mm * resonate(self.random.standard_normal(count), memory, radians, damping)
        return total_mm

    def _posture(self, times_s: FloatArray) -> list[FloatArray]:
        """Place, echo strength, the shares of breathing and heartbeat in view, and the two parts of the clutter."""
        scene, turns = self.rhythm.scene, ("posture", *_AWAY)
        pose = self._pose(scene.last_ended(times_s[0], *turns))[:, None]
        for span in scene.during(times_s[0], times_s[-1], *turns):
            pose = pose + (self._pose(span)[:, None] - pose) * _progress(times_s, span)

        # After a mere movement the chest comes to rest near where it was.
        shift_mm: FloatArray | float = self._shift_mm(scene.last_ended(times_s[0], "movement", "seizure"))
        for span in scene.during(times_s[0], times_s[-1], "movement", "seizure"):
            shift_mm = shift_mm + (self._shift_mm(span) - shift_mm) * _progress(times_s, span)
        return [pose[0] + shift_mm, *pose[1:]]

    def _pose(self, after: Span | None) -> FloatArray:
        if after is None and self.view == 0:
            return np.array([0.0, 1, 1, 1, 0, 0])
        random = stream_of(self.rhythm.seed, "pose", self.view, after and after.start_s)
        shares = [log_uniform(random, 0.5, 1.4), log_uniform(random, 0.45, 1.2), log_uniform(random, 0.45, 1.2)]
        if after and after.value:
            shares[1:] = after.value, after.value
        return np.array([random.uniform(-5, 5) * self._movement_mm, *shares, *random.normal(0, 0.7, 2)])

    def _shift_mm(self, after: Span | None) -> float:
        if after is None:
            return 0.0
        random = stream_of(self.rhythm.seed, "shift", self.view, after.start_s)
        return random.normal(0, 0.2) * after.value * self._movement_mm

    def _stir(self, motion: Motion, times_s: FloatArray, span: Span) -> None:
        """Add a movement: the trunk shifts, its echo flickers, and a limb swings further than either."""
        size = 2.0 if span.kind == "posture" else span.value
        random = stream_of(self.rhythm.seed, "movement", span.start_s)
        frequencies_hz = np.geomspace(*MOVEMENT_BAND_HZ, MOVEMENT_TONES) * random.uniform(0.8, 1.2, (3, MOVEMENT_TONES))
        phases = random.uniform(0, 2 * np.pi, (3, MOVEMENT_TONES))
        weights = 1 / frequencies_hz
        weights *= np.sqrt(2 / np.sum(weights**2, axis=1, keepdims=True))

        tones = weights * np.sin(2 * np.pi * frequencies_hz * times_s[:, None, None] + phases)
        envelope = _envelope(times_s, span)
        trunk, flicker, limb = envelope * tones.sum(axis=2).T

        motion.nearer_mm[:, :VISITOR] += (size * self._movement_mm * trunk)[:, None]
        motion.nearer_mm[:, LIMB] += 3 * size * self._movement_mm * limb
        motion.echo[:, :LIMB] *= np.exp(0.3 * min(size, 1) * flicker)[:, None]
        motion.echo[:, LIMB] += 0.5 * min(size, 1) * envelope

    def _leave(self, motion: Motion, times_s: FloatArray, span: Span) -> None:
        """Walk away before the span and back after it."""
        for start_s in (span.start_s - WALK_S, span.end_s):
            if start_s <= times_s[-1] and times_s[0] <= start_s + WALK_S:
                self._stir(motion, times_s, Span("posture", start_s, start_s + WALK_S, 0.0))

        away = _walked(times_s, span)
        motion.nearer_mm[:, :VISITOR] -= WALK_MM * away[:, None]
        motion.echo[:] *= ((1 - away) ** 2)[:, None]
        motion.clutter[:] *= (1 - away) ** 2
        motion.breathing_mm[away == 1] = motion.heartbeat_mm[away == 1] = 0

    def _visit(self, motion: Motion, times_s: FloatArray, span: Span) -> None:
        """Walk up before the span, sit beside the bed, and walk away after it."""
        random = stream_of(self.rhythm.seed, "visitor", span.start_s)
        angles = 2 * np.pi * random.uniform(*VISITOR_BPM) / 60 * times_s
        own_mm = VISITOR_DEPTH_MM / 2 * np.sin(angles + np.sin(angles / 7)) + VISITOR_SWAY_MM * np.sin(angles / 10)

        near = _walked(times_s, span)
        motion.nearer_mm[near > 0, VISITOR] = (own_mm - WALK_MM * (1 - near))[near > 0]
        motion.echo[:, VISITOR] += span.value * near**2


def _envelope(times_s: FloatArray, span: Span) -> FloatArray:
    return ease(np.minimum(times_s - span.start_s, span.end_s - times_s) / MOVEMENT_ONSET_S)


def _walked(times_s: FloatArray, span: Span) -> FloatArray:
    """1 during a span, reached over the walk before it and left over the walk after it."""
    return ease(1 + np.minimum(times_s - span.start_s, span.end_s - times_s) / WALK_S)


def _progress(times_s: FloatArray, span: Span) -> FloatArray:
    """How far a change has come. One that happens out of the bed is made at once, on the return."""
    if span.kind in _AWAY:
        return (times_s >= span.end_s).astype(float)
    return ease((times_s - span.start_s) / (span.end_s - span.start_s))
