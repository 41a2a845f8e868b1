"""Real breathing from a recording, as a simulated person's chest."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hw import FormatError, open_recording
from nodes.arrays import FloatArray
from nodes.simulation.scene import Scene

# A breath's depth is the median range over stretches of this length.
STRETCH_S = 10.0

# The scene's share of the depth is worked out this often, and interpolated.
EFFORT_STEP_S = 0.5


@dataclass(frozen=True)
class RecordedBreathing:
    """One column of a file, played forward and then backward for as long as it is needed."""

    path: str
    column: str | None
    rate_hz: float | None

    def at(self, times_s: FloatArray, scene: Scene) -> FloatArray:
        """The motion at these times, for breaths of unit depth. The scene's apneas and shallow breaths apply."""
        values, rate_hz = load(self)
        last = len(values) - 1
        places = last - np.abs(times_s * rate_hz % (2 * last) - last)

        # Catmull-Rom, since the corners of straight lines would look like beats.
        index = places.astype(int)
        share, (a, b, c, d) = places - index, (values.take(index + step, mode="clip") for step in range(-1, 3))
        motion = b + share * (c - a + share * (2 * a - 5 * b + 4 * c - d + share * (3 * (b - c) + d - a))) / 2

        steps_s = EFFORT_STEP_S * np.arange(times_s[0] // EFFORT_STEP_S, times_s[-1] // EFFORT_STEP_S + 2)
        efforts = [0.0 if scene.apneas(time_s, time_s) else scene.effort(time_s) for time_s in steps_s.tolist()]
        return motion * np.interp(times_s, steps_s, efforts)


@lru_cache(maxsize=16)
def load(recorded: RecordedBreathing) -> tuple[FloatArray, float]:
    """The samples about their median and over the usual depth, with gaps bridged, and their rate."""
    settings = {"signal": "displacement", "columns": recorded.column, "rate_hz": recorded.rate_hz}
    try:
        with open_recording(recorded.path, **settings) as recording:
            values, rate_hz = recording.read_all(), recording.rate_hz
    except FormatError as error:
        raise ValueError(f"breathing_path: {error} (here: breathing_column and breathing_rate_hz)") from error

    known, stretch = np.flatnonzero(np.isfinite(values)), max(2, round(STRETCH_S * rate_hz))
    if len(known) < stretch:
        raise ValueError(f"breathing_path: {recorded.path} has under {STRETCH_S:g} s of samples; give a longer one")
    values = np.interp(np.arange(len(values)), known, values[known])
    depth = np.median(np.ptp(values[: len(values) // stretch * stretch].reshape(-1, stretch), axis=1))
    if not depth:
        raise ValueError(f"breathing_path: {recorded.path} hardly changes; choose the chest with breathing_column")
    return (values - np.median(values)) / depth, rate_hz
