"""Range profiles for tests: made by hand from point reflectors, which owe nothing to the simulator, or from that."""

import numpy as np

from flowgraph.testing import run_node, signal
from nodes.kinds import RANGE_PROFILE
from nodes.ranging.downconversion import Downconvert
from nodes.ranging.fft import RangeFft

RATE_HZ = 20
STEP_M = 0.05
BINS = 40


def times_s(duration_s):
    return np.arange(duration_s * RATE_HZ) / RATE_HZ


def breathing_m(duration_s, depth_mm=4, rate_bpm=15):
    return depth_mm / 2e3 * np.sin(2 * np.pi * rate_bpm / 60 * times_s(duration_s))


def echo(distance_m, carrier_hz=60e9):
    """One reflector of unit strength in one channel, shaped (time, 1, bins)."""
    distance_m = np.reshape(distance_m, (-1, 1, 1))
    spread = np.exp(-(((STEP_M * np.arange(BINS) - distance_m) / (1.2 * STEP_M)) ** 2))
    return spread * np.exp(-4j * np.pi * distance_m * carrier_hz / 299_792_458)


def profiles(values, noise=0.01, carrier_hz=60e9):
    shocks = np.random.default_rng(0).standard_normal((*values.shape, 2)) @ [1, 1j] / np.sqrt(2)
    details = {"range_start_m": 0.0, "range_step_m": STEP_M}
    return signal(RANGE_PROFILE, values + noise * shocks, RATE_HZ, carrier_hz=carrier_hz, details=details)


def profiles_of(frames):
    nodes = {"chirps": RangeFft(), "rf_frames": Downconvert()}
    return run_node(nodes[frames.type.kind.name], frames) if frames.type.kind.name in nodes else frames


def error_mm(chest, true_m, from_s=8):
    """RMS error of motion towards the radar, whose level is free."""
    first = round(from_s * chest.type.rate_hz)
    return np.std(chest.values[first:] + 1e3 * true_m[first:])
