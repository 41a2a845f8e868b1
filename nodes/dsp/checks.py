"""Checking what a caller gives to one of the papers' functions."""

import numpy as np
from numpy.typing import ArrayLike

from flowgraph import InputError
from nodes.arrays import FloatArray


def real_row(signal: ArrayLike) -> FloatArray:
    """One row of real samples as a contiguous array, or an InputError that says why it is none."""
    if np.iscomplexobj(signal):
        raise InputError("the signal is complex; demodulate it first")
    values = np.require(signal, np.float64, ["C", "W"])
    if values.ndim != 1 or not len(values):
        raise InputError(f"the signal has shape {values.shape}; give one row of samples")
    return values


def checked(signal: ArrayLike) -> FloatArray:
    """The same, and without a gap."""
    values = real_row(signal)
    if not np.isfinite(values).all():
        index = np.flatnonzero(~np.isfinite(values))[0]
        raise InputError(f"sample {index} of the signal is {values[index]}; take the parts between gaps one by one")
    return values


def require_positive(**settings: float | None) -> None:
    for name, value in settings.items():
        if value is not None and not value > 0:
            raise InputError(f"{name} is {value:g}, but must be above 0")
