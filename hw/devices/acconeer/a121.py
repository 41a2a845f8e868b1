"""Recordings of Acconeer's A121, as its Exploration Tool writes them in HDF5."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from hw.devices.bursts import average, averaging_weights
from hw.errors import FormatError, how_to_give, missing
from hw.formats.arrays.hdf5 import read_whole
from hw.formats.slots import frame_by_frame, lost_frames, with_gaps
from hw.recording import Array, Recording, Settings
from hw.transport.frame_counter import LONGEST_GAP_FRAMES

CARRIER_HZ = 60.5e9

# The sensor's buffer holds 4095 points a frame.
MOST_POINTS = 4096


def is_acconeer(file: Any) -> bool:
    return "generation" in file and ("sessions" in file or "session" in file or "data" in file)


def open_acconeer(path: Path, file: Any, settings: Settings) -> Recording:
    """Read an open `h5py.File`."""
    if read_whole(file["generation"]) not in (b"a121", "a121"):
        raise FormatError(f"{path}: only recordings of Acconeer's A121 are supported, and this is of another sensor")

    session, warnings = _session(path, file, settings.session)
    entry = session["group_0/entry_0"]
    groups = _json(session["session_config"])["groups"]
    config = groups[0][str(read_whole(entry["sensor_id"]))]
    if sum(len(group) for group in groups) > 1:
        warnings.append("the session has several sensors or groups; the first is read")

    frames = entry["result/frame"]
    count, sweeps, points = frames.shape
    if not count or not 0 < sweeps * points <= MOST_POINTS:
        raise FormatError(f"{path}: the session holds {count} frames of {sweeps} x {points} points; record again")

    times_s = read_whole(entry["result/tick"])[:count] / _json(file["server_info"])["ticks_per_second"]
    slots, ticked_hz = _slots(times_s)
    rate_hz = settings.rate_hz or ticked_hz or config["frame_rate"]
    if not rate_hz:
        raise missing(path, rate_hz="its frames have no times that give their rate")
    weights = averaging_weights(sweeps, 1 / (config["sweep_rate"] or np.inf), 1 / rate_hz)
    chosen, start_m, step_m = _even_ranges(config["subsweeps"], _json(entry["metadata"])["base_step_length_m"])

    def load(first: int, last: int) -> Array:
        stored = frames[first:last]
        echoes = (stored["real"] + 1j * stored["imag"]).astype(np.complex64)
        return (average(echoes, weights)[..., chosen] * (chosen >= 0))[:, :, None]

    if saturated := np.count_nonzero(read_whole(entry["result/data_saturated"])):
        warnings.append(f"the receiver was saturated in {saturated} of {count} frames; lower its gain")
    return Recording(
        format="Acconeer A121 recording",
        signal="range_profile",
        rate_hz=len(weights) * rate_hz,
        length=(int(slots[-1]) + 1) * len(weights),
        fetch=frame_by_frame(len(weights), with_gaps(slots, load)),
        carrier_hz=CARRIER_HZ,
        shape=(1, len(chosen)),
        details={"range_start_m": start_m, "range_step_m": step_m},
        warnings=warnings + lost_frames(slots),
        stated_rate_hz=ticked_hz,
        stored_values=2 * sweeps * points,
    )


def _json(dataset: Any) -> Any:
    return json.loads(read_whole(dataset))


def _session(path: Path, file: Any, wanted: int | None) -> tuple[Any, list[str]]:
    if "sessions" in file:
        sessions = {int(name.removeprefix("session_")): session for name, session in file["sessions"].items()}
    else:
        sessions = {0: file["session"]}

    if wanted is not None and wanted not in sessions:
        raise missing(path, session=f"there is no session {wanted}, only {min(sessions)} to {max(sessions)}")
    if wanted is not None or len(sessions) == 1:
        return sessions[min(sessions) if wanted is None else wanted], []

    longest = max(sorted(sessions), key=lambda number: len(sessions[number].get("group_0/entry_0/result/tick", ())))
    choice = (
        f"of its {len(sessions)} sessions the longest, {longest}, is read; for another give {how_to_give('session')}"
    )
    return sessions[longest], [choice]


def _slots(times_s: Array) -> tuple[Array, float | None]:
    """Each frame's slot, and the frame rate. The ticks decide: the configured rate may be null, or not be reached."""
    intervals_s = np.diff(times_s)
    if not np.any(intervals_s > 0):
        return np.arange(len(times_s)), None

    steps = np.rint(intervals_s / np.median(intervals_s[intervals_s > 0]))
    believed = (intervals_s >= 0) & (steps <= LONGEST_GAP_FRAMES)
    steps = np.where(believed, np.maximum(steps, 1), 2).astype(np.int64)
    return np.concatenate([[0], np.cumsum(steps)]), float(steps[believed].sum() / intervals_s[believed].sum())


def _even_ranges(subsweeps: list[dict[str, Any]], base_step_m: float) -> tuple[Array, float, float]:
    """For evenly spaced bins, which stored point lies in each (-1 for none), and the first bin's range and the step.

    Subsweeps may differ in step, overlap or leave holes, and those that do not transmit see no echo.
    """
    positions, steps, useful = [], [], []
    for subsweep in subsweeps[:MOST_POINTS]:
        count, step = min(subsweep["num_points"], MOST_POINTS), subsweep["step_length"]
        positions += [subsweep["start_point"] + point * step for point in range(count)]
        steps += [step] * count
        useful += [subsweep.get("enable_tx", True) and not subsweep.get("enable_loopback", False)] * count

    points = np.flatnonzero(useful) if any(useful) else np.arange(len(useful))
    at, step = np.array(positions)[points], int(np.min(np.array(steps)[points]))
    bins = np.rint((at - at.min()) / step).astype(np.int64)
    if bins.max() >= 4 * MOST_POINTS:
        raise ValueError("its subsweeps lie further apart than the sensor can see")

    chosen = np.full(bins.max() + 1, -1)
    chosen[bins] = points
    return chosen, float(at.min() * base_step_m), step * base_step_m
