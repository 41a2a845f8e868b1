"""From the frames that a file stores to samples at a steady rate."""

from collections.abc import Callable

import numpy as np

from hw.recording import Array

Fetch = Callable[[int, int], Array]


def with_gaps(slots: Array, load: Fetch) -> Fetch:
    """Put stored frames, which `load` gives by their place in the file, in their slots in time, with NaN between."""

    def fetch(start: int, stop: int) -> Array:
        first, last = (int(place) for place in np.searchsorted(slots, [start, stop]))
        if last - first == stop - start:
            return load(first, last)

        stored = load(first, last) if last > first else load(0, 1)[:0]
        frames = np.full((stop - start, *stored.shape[1:]), np.nan, np.result_type(stored, np.float32))
        frames[slots[first:last] - start] = stored
        return frames

    return fetch


def frame_by_frame(samples_a_frame: int, load: Fetch) -> Fetch:
    """Address by sample what `load` gives by frame, shaped (frames, samples of a frame, ...)."""

    def fetch(start: int, stop: int) -> Array:
        first, skipped = divmod(start, samples_a_frame)
        frames = load(first, -(-stop // samples_a_frame))
        return frames.reshape(-1, *frames.shape[2:])[skipped : skipped + stop - start]

    return fetch


def lost_frames(slots: Array) -> list[str]:
    """The warning about slots without a frame, if there are any."""
    total = int(slots[-1]) + 1
    if total == len(slots):
        return []
    return [f"{total - len(slots)} of {total} frames are missing or damaged; they are marked as gaps"]
