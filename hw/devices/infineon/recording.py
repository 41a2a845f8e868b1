"""Recordings of Infineon's Radar Fusion GUI and SDK: radar.npy with its config.json."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hw.devices.bursts import average, averaging_weights
from hw.errors import FormatError, missing
from hw.formats.arrays.contents import Variable
from hw.formats.slots import frame_by_frame
from hw.recording import Array, Recording, Settings

# Each key of the GUI's config.json, and what the SDK's FMCW interface calls it.
KEYS = {
    "start_frequency_Hz": (),
    "end_frequency_Hz": (),
    "sample_rate_Hz": (),
    "num_samples_per_chirp": ("num_samples",),
    "num_chirps_per_frame": ("num_chirps",),
    "chirp_repetition_time_s": (),
    "frame_repetition_time_s": (),
}

FULL_SCALE_CODE = 4095


def open_infineon(path: Path, cube: Variable, settings: Settings) -> Recording:
    """`cube` holds real samples, shaped (frames, receivers, chirps, samples)."""
    config_path = settings.config or path.with_name("config.json")
    if settings.config is None and not config_path.is_file():
        raise missing(path, config="this looks like an Infineon recording, but its config.json is not beside it")
    config = _read_config(config_path)

    frames, receivers, chirps, samples = cube.shape
    stated = config["num_chirps_per_frame"], config["num_samples_per_chirp"]
    if (chirps, samples) != stated:
        raise missing(
            path,
            config=f"its frames have {chirps} chirps of {samples} samples, but {config_path} says "
            f"{stated[0]:g} of {stated[1]:g}",
        )

    period_s = 1 / settings.rate_hz if settings.rate_hz else config["frame_repetition_time_s"]
    weights = averaging_weights(chirps, config["chirp_repetition_time_s"], period_s)
    span = _full_scale(cube.data[:1])

    def load(first: int, last: int) -> Array:
        averaged = average(np.swapaxes(cube.data[first:last], 1, 2).astype(np.float32), weights)
        return (averaged - averaged.mean(axis=-1, keepdims=True)) / span

    bandwidth_hz = config["end_frequency_Hz"] - config["start_frequency_Hz"]
    adc_rate_hz = config["sample_rate_Hz"]
    return Recording(
        format="Infineon recording",
        signal="chirps",
        rate_hz=len(weights) / period_s,
        length=frames * len(weights),
        fetch=frame_by_frame(len(weights), load),
        carrier_hz=config["start_frequency_Hz"] + bandwidth_hz / 2,
        shape=(receivers, samples),
        details={"slope_hz_per_s": bandwidth_hz * adc_rate_hz / samples, "adc_rate_hz": adc_rate_hz, "real": True},
        started_at=_captured_at(path.absolute().parent.with_name("meta.json")),
        stated_rate_hz=1 / config["frame_repetition_time_s"],
        stored_values=receivers * chirps * samples // len(weights),
    )


def _full_scale(frame: Array) -> float:
    """The ADC's range in the file's unit: the GUI stores codes, the older SDK 0 to 1, and the newer -1 to 1."""
    if frame.dtype.kind != "f" or np.any(np.abs(frame) > 1):
        return FULL_SCALE_CODE
    return 2 if np.any(frame < 0) else 1


def _read_config(path: Path) -> dict[str, float]:
    try:
        values = _flattened(json.loads(path.read_bytes()))
    except (OSError, ValueError, RecursionError) as error:
        raise FormatError(f"{path}: can't be read as JSON ({error}); give the recording's config.json") from None

    if values.get("mimo_mode", "off") != "off":
        raise FormatError(f"{path}: mimo_mode {values['mimo_mode']} is not supported; record with it off")

    config = {}
    for key, aliases in KEYS.items():
        value = next((values[name] for name in (key, *aliases) if name in values), None)
        if not isinstance(value, int | float) or not 1e-9 < value < 1e12:
            raise FormatError(f"{path}: the key {key} is missing or is not a positive number; add it")
        config[key] = float(value)

    if config["end_frequency_Hz"] <= config["start_frequency_Hz"]:
        raise FormatError(f"{path}: end_frequency_Hz is not above start_frequency_Hz; only rising chirps are supported")
    return config


def _flattened(tree: Any) -> dict[str, Any]:
    """Every key of nested objects. SDK versions nest the same keys differently."""
    values: dict[str, Any] = {}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        values.update(_flattened(value) if isinstance(value, dict) else {key: value})
    return values


def _captured_at(meta: Path) -> float | None:
    try:
        captured = datetime.fromisoformat(json.loads(meta.read_bytes())["date_captured"])
        return captured.timestamp() if captured.tzinfo else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
