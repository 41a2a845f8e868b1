"""Averaging the chirps or sweeps of a frame without averaging the chest's motion away."""

import numpy as np

from hw.recording import Array

# A chest at 15 mm/s turns a 60 GHz echo by 1.9 rad in this time, which costs an average 1.3 dB. Later chirps of a
# frame would cancel more than they add.
LONGEST_AVERAGE_S = 0.05

# Frames that come more slowly than this are too few for a heartbeat, so they are cut up if their chirps allow it.
SLOWEST_FRAME_S = 0.1

# Such frames are cut into samples of about this length: 50 Hz holds the heartbeat's harmonics.
SHORTEST_SAMPLE_S = 0.02


def averaging_weights(repeats: int, interval_s: float, frame_period_s: float) -> Array:
    """The share of each repeat of a chirp in each sample that a frame gives, shaped (samples, repeats).

    A frame is usually a short burst, and gives one sample. Where slow chirps fill a long frame, as in Lyu 2023's adult
    waveform (Table 5.1: 255 chirps in 1.3 s), it gives several, evenly spaced.
    """
    interval_s = max(min(interval_s, frame_period_s / repeats), 1e-9)
    pause_s = frame_period_s - repeats * interval_s
    sample_s = max(SHORTEST_SAMPLE_S, interval_s, 2 * pause_s)
    samples = min(repeats, max(1, int(frame_period_s / sample_s))) if frame_period_s > SLOWEST_FRAME_S else 1

    begins_s = np.arange(samples)[:, None] * frame_period_s / samples
    ends_s = begins_s + min(frame_period_s / samples, LONGEST_AVERAGE_S)
    fired_s = np.arange(repeats) * interval_s
    overlap_s = np.clip(np.minimum(ends_s, fired_s + interval_s) - np.maximum(begins_s, fired_s), 0, None)
    return (overlap_s / overlap_s.sum(axis=1, keepdims=True)).astype(np.float32)


def average(frames: Array, weights: Array) -> Array:
    """From (frames, repeats, ...) to (frames, samples, ...), in single precision."""
    flat = np.ascontiguousarray(frames).reshape(*frames.shape[:2], -1)
    averaged = (weights @ flat.view(np.float32)).view(frames.dtype)
    return averaged.reshape(len(frames), len(weights), *frames.shape[2:])
