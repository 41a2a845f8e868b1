"""Signals written from the physics, not by the simulator that the gate was trained on, and the default front end."""

from typing import NamedTuple

import numpy as np

from flowgraph.testing import run_node, signal
from nodes.demodulation.automatic import Automatic
from nodes.filters.decimate import Decimate
from nodes.kinds import IQ
from nodes.quality.bed_state import BedState
from nodes.quality.faults import Faults
from nodes.quality.movement.gate import Gate

K_BAND_HZ = 24.125e9


class Seen(NamedTuple):
    chest: object
    quality: object

    def states(self, from_s=0, to_s=np.inf):
        """The states of the seconds that lie between two times."""
        times_s = self.quality["time_s"]
        return set(self.quality["state"][(times_s > from_s) & (times_s <= to_s)])


def front_end(iq, rate_hz=100, carrier_hz=K_BAND_HZ):
    raw = signal(IQ, iq, rate_hz, carrier_hz=carrier_hz)
    slow = run_node(Decimate(), raw)
    movement = run_node(Gate(), slow)
    chest, fit = run_node(Automatic(), slow, movement)
    return Seen(chest, run_node(BedState(), slow, movement, run_node(Faults(), raw), fit))


def clock(duration_s, rate_hz=100):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def wave(time_s, per_minute, peak_mm):
    return peak_mm * np.sin(2 * np.pi * per_minute / 60 * time_s)


def pulses(time_s, per_minute=72, height_mm=0.3):
    return height_mm * np.exp(-(((time_s % (60 / per_minute) - 0.15) / 0.05) ** 2))


def echo(chest_mm, carrier_hz=K_BAND_HZ, start_rad=0.7):
    return np.exp(1j * (start_rad + 4 * np.pi * chest_mm * carrier_hz / 299_792_458e3))


def unbalanced(iq, gain=1.2, skew_deg=20):
    return iq.real + 1j * gain * (iq * np.exp(1j * np.radians(skew_deg))).imag


def noise(count, size=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, size, (count, 2)) @ [1, 1j]


def during(time_s, start_s, end_s):
    return (time_s >= start_s) & (time_s < end_s)
