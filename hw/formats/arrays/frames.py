"""A matrix of time by range in a general file: the RF frames or range profiles of an impulse radar."""

from pathlib import Path

import numpy as np

from hw.errors import missing
from hw.formats.arrays.contents import Contents, Variable
from hw.formats.columns import SCALES, UNITS, Column, words_of
from hw.recording import Recording, Settings

RANGE_WORDS = {"range", "ranges", "distance", "distances"}

# Fewer columns than this are channels, not distances; more are no frame of any radar.
FEWEST_BINS = 8
MOST_BINS = 65536

# The steps of a range axis agree to within this share.
EVEN_TOLERANCE = 0.01


def frame_recording(path: Path, contents: Contents, settings: Settings) -> Recording | None:
    """The recording, if the user asks for frames or a matrix comes with its range axis. Otherwise None."""
    asked = settings.signal in ("rf_frames", "range_profile")
    matrix = _matrix(contents, settings)
    ranges = _range_axis(contents, matrix) if matrix else None
    if matrix is None or not (asked or ranges):
        if asked:
            raise missing(path, columns=f"no matrix of time by range was found for {settings.signal}")
        return None

    bins, start_m, step_m = ranges or (min(matrix.shape), 0.0, 0.0)
    time_axis = 0 if matrix.shape[1] == bins else 1
    rate_hz = settings.rate_hz or contents.rate_hz
    step_m = settings.range_step_m or step_m

    wanted = {
        "rate_hz": (rate_hz, "the frame rate is not stored"),
        "carrier_hz": (settings.carrier_hz or contents.carrier_hz, "the carrier is not stored (XeThru X4: 7.29e9)"),
        "range_step_m": (step_m, "the spacing of the range bins is not stored"),
    }
    if reasons := {name: reason for name, (value, reason) in wanted.items() if not value}:
        raise missing(path, **reasons)
    if settings.signal == "range_profile" and not matrix.is_complex:
        raise missing(path, signal=f"{matrix.name or 'the array'} is real, so it can be rf_frames but no range_profile")

    assert rate_hz is not None
    shape = (1, bins) if matrix.is_complex else (bins,)
    return Recording(
        format=contents.format,
        signal="range_profile" if matrix.is_complex else "rf_frames",
        rate_hz=rate_hz,
        length=matrix.shape[time_axis],
        fetch=lambda start, stop: matrix.along(time_axis, start, stop).reshape(-1, *shape),
        stated_rate_hz=contents.rate_hz,
        shape=shape,
        details={"range_start_m": start_m, "range_step_m": step_m},
    )


def _matrix(contents: Contents, settings: Settings) -> Variable | None:
    offered = [contents.named(name) for name in settings.columns] or list(contents.variables)
    matrices = [
        each for each in offered if each and len(each.shape) == 2 and FEWEST_BINS <= min(each.shape) <= MOST_BINS
    ]
    return max(matrices, key=lambda matrix: matrix.size, default=None)


def _range_axis(contents: Contents, matrix: Variable) -> tuple[int, float, float] | None:
    """The length, first value and step of a vector that is named for range, rises evenly and fits the matrix."""
    for variable in contents.variables:
        fits = variable.size in matrix.shape and variable.size <= MOST_BINS and not variable.is_complex
        if fits and RANGE_WORDS.intersection(words_of(variable.short_name)):
            ranges_m = variable.along(0, 0, variable.shape[0]).ravel().astype(float) * _metres_in_unit(variable)
            steps_m = np.diff(ranges_m)
            if np.all(steps_m > 0) and np.ptp(steps_m) < EVEN_TOLERANCE * steps_m.mean():
                return variable.size, float(ranges_m[0]), float(steps_m.mean())
    return None


def _metres_in_unit(ranges: Variable) -> float:
    """Ranges are in metres unless their name or their unit says otherwise."""
    unit = UNITS.get(ranges.unit.strip().casefold()) or Column.titled(ranges.short_name).unit
    millimetres = SCALES["displacement"]
    return millimetres.get(unit, millimetres["m"]) / millimetres["m"]
