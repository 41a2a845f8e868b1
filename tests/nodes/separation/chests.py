"""Chest motion whose parts are known."""

import numpy as np

from flowgraph.testing import signal
from nodes.kinds import DISPLACEMENT

BREATHING_HZ, HEART_HZ = 0.25, 1.13


def chest(duration_s=60, rate_hz=20, noise_mm=0.0, seed=0):
    """The sum, the breathing and the heartbeat, as two sines."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    breathing = 4 * np.sin(2 * np.pi * BREATHING_HZ * time_s + 0.3)
    heart = 0.3 * np.sin(2 * np.pi * HEART_HZ * time_s)
    return breathing + heart + np.random.default_rng(seed).normal(0, noise_mm, len(time_s)), breathing, heart


def pulses(beats_s, duration_s, rate_hz):
    """Beats that rise fastest at the given times, and fall slowly."""
    since_s = np.arange(round(duration_s * rate_hz))[:, None] / rate_hz - beats_s
    return 0.15 * np.sum((1 + np.tanh(since_s / 0.04)) * np.exp(-((since_s / 0.25) ** 2)), axis=1)


def uneven_beats_s(duration_s, seed=0):
    beats_s = np.cumsum(np.random.default_rng(seed).normal(0.85, 0.025, int(2 * duration_s)))
    return beats_s[beats_s < duration_s - 0.6]


def motion(values, rate_hz=20, **properties):
    return signal(DISPLACEMENT, values, rate_hz, **properties)


def error_share(found, truth, edge=0.1):
    """The RMS error away from the ends, as a share of the truth's RMS."""
    inner = slice(int(edge * len(truth)), len(truth) - int(edge * len(truth)))
    return np.sqrt(np.mean((found - truth)[inner] ** 2)) / truth.std()


def correlation(found, truth, edge=0.1):
    inner = slice(int(edge * len(truth)), len(truth) - int(edge * len(truth)))
    return abs(np.corrcoef(found[inner], truth[inner])[0, 1])
