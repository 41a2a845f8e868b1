"""What one breath and one heartbeat do to the chest wall. Each shape rises from 0 to 1, towards the radar."""

from functools import cache
from typing import Literal

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray

BreathShape = Literal["li", "iwata", "rounded", "sine"]
BeatShape = Literal["li", "gaussian", "double", "sine"]

# Straight lines between this many points miss a smooth shape by a few parts in a million.
TABLE_POINTS = 2001

# A beat has died away after this long, at the pace of a resting heart.
BEAT_S = 1.6


def li_breath(progress: FloatArray, power: float = 3) -> FloatArray:
    """A power of a half sine, as the breath progresses from 0 to 1 (Li 2020, eq. 2.2)."""
    return np.abs(np.sin(np.pi * progress)) ** power


def iwata_breath(progress: FloatArray, inhale: float = 0.5, decay: float = 0.2) -> FloatArray:
    """A parabola in and an exponential out (Iwata 2021, eq. 11, without the stray t^2 of its second branch).

    `inhale` and the time constant `decay` are shares of the cycle; the defaults are the paper's 2 s and 0.8 s of 4 s.
    """
    exhale = 1 - inhale
    rest = np.exp(-exhale / decay)
    rising = progress * (1 - progress) / (inhale * exhale)
    falling = (np.exp(-(progress - inhale) / decay) - rest) / (1 - rest)
    return np.where(progress <= inhale, rising, falling)


def rounded_breath(progress: FloatArray, inhale: float = 0.38, pause: float = 0.12) -> FloatArray:
    """Half a cosine in, a slower one out, and a pause."""
    return np.sin(np.pi * np.interp(progress, [0, inhale, 1 - pause], [0, 0.5, 1])) ** 2


def li_beat(time_s: FloatArray, pulse_s: float = 0.05, cutoff_hz: float = 1.0) -> FloatArray:
    """An exponential pulse seen through a second-order low-pass of bone and skin (Li 2020, eq. 2.4).

    The thesis divides by omega_0 * t, where the filter's response has omega_0 * tau.
    """
    ring = 2 * np.pi * cutoff_hz / np.sqrt(2)
    swing = (1 / (ring * pulse_s) - 1) * np.sin(ring * time_s) - np.cos(ring * time_s)
    pulse = np.exp(-time_s / pulse_s) + swing * np.exp(-ring * time_s)
    return pulse / pulse.max()


def heart_sounds(time_s: FloatArray) -> FloatArray:
    """The first and second heart sounds of one beat: bursts within 20 to 45 Hz, a systole apart."""
    first = _bell(time_s, 0.07, 0.022) * np.sin(2 * np.pi * 28 * time_s)
    second = _bell(time_s, 0.38, 0.018) * np.sin(2 * np.pi * 36 * time_s)
    return first + 0.6 * second


def _bell(time_s: FloatArray, centre_s: float, width_s: float) -> FloatArray:
    return np.exp(-0.5 * ((time_s - centre_s) / width_s) ** 2)


@cache
def breath_table(shape: BreathShape, power: float = 3) -> FloatArray:
    """One breath, from onset to onset."""
    progress = np.linspace(0, 1, TABLE_POINTS)
    if shape == "iwata":
        return iwata_breath(progress)
    if shape == "rounded":
        return rounded_breath(progress)
    return li_breath(progress, 2 if shape == "sine" else power)


@cache
def beat_table(shape: BeatShape | Literal["sounds"]) -> FloatArray:
    """One beat, over `BEAT_S`; a sine has no length of its own, and goes from onset to onset."""
    time_s = np.linspace(0, BEAT_S, TABLE_POINTS)
    if shape == "sine":
        return breath_table("sine")
    if shape == "sounds":
        return heart_sounds(time_s)
    if shape == "gaussian":
        return _bell(time_s, 0.2, 0.05)
    if shape == "double":
        return _bell(time_s, 0.14, 0.035) + 0.45 * _bell(time_s, 0.42, 0.06)
    return li_beat(time_s)


@kernel
def superpose(times_s: FloatArray, cycles: FloatArray, table: FloatArray, length_s: float) -> FloatArray:
    """Sum a shape over cycles, which are rows of onset, duration and height. The times are evenly spaced.

    The shape lasts `length_s`, or each cycle's own duration if that is 0.
    """
    total = np.zeros(len(times_s))
    step_s = times_s[1] - times_s[0] if len(times_s) > 1 else 1.0

    for cycle in range(len(cycles)):
        onset_s, height = cycles[cycle, 0], cycles[cycle, 2]
        points_per_s = (len(table) - 1) / (length_s if length_s > 0 else cycles[cycle, 1])

        for index in range(max(0, int((onset_s - times_s[0]) / step_s)), len(times_s)):
            place = (times_s[index] - onset_s) * points_per_s
            if place >= len(table) - 1:
                break
            if place >= 0:
                below = int(place)
                total[index] += height * (table[below] + (place - below) * (table[below + 1] - table[below]))
    return total
