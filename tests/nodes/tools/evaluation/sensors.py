"""Contact sensors on a heart whose beats are known."""

import numpy as np

# The P, Q, R, S and T waves: place and width in seconds at 60 beats a minute, and height. The T wave is a tall one.
WAVES = [(-0.18, 0.025, 0.15), (-0.03, 0.008, -0.12), (0, 0.011, 1), (0.03, 0.008, -0.2), (0.3, 0.05, 0.7)]


def beat_times(heart_bpm, duration_s, seed=0):
    intervals_s = 60 / heart_bpm * np.random.default_rng(seed).normal(1, 0.03, int(duration_s * heart_bpm / 50))
    times_s = 0.5 + np.cumsum(intervals_s)
    return times_s[times_s < duration_s - 0.6]


def _bumps(times_s, places_s, width_s):
    return sum(np.exp(-0.5 * ((times_s - place_s) / width_s) ** 2) for place_s in places_s)


def ecg(beats_s, duration_s, rate_hz):
    """With baseline wander, mains hum and noise."""
    times_s = np.arange(0, duration_s, 1 / rate_hz)
    squeeze = min(1, np.median(np.diff(beats_s)) ** 0.7)
    lead = 0.8 * np.sin(1.5 * times_s) + 0.05 * np.sin(2 * np.pi * 50 * times_s)
    for place_s, width_s, height in WAVES:
        scale = squeeze if abs(place_s) > 0.1 else 1
        lead += height * _bumps(times_s, beats_s + scale * place_s, scale * width_s)
    return lead + np.random.default_rng(1).normal(0, 0.02, len(times_s))


def ppg(beats_s, duration_s, rate_hz):
    times_s = np.arange(0, duration_s, 1 / rate_hz)
    scale = min(1, np.median(np.diff(beats_s)))
    pulses = _bumps(times_s, beats_s + 0.15 * scale, 0.07 * scale) + 0.5 * _bumps(
        times_s, beats_s + 0.38 * scale, 0.13 * scale
    )
    return 2000 + 100 * pulses + 30 * np.sin(1.5 * times_s)
