"""What a decomposition takes and gives."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flowgraph import InputError
from nodes.arrays import FloatArray


class ConvergenceWarning(RuntimeWarning):
    """An iteration reached its limit before it settled."""


@dataclass(frozen=True)
class Decomposition:
    """A signal as a sum of modes.

    Attributes:
        modes: One mode a row, in the signal's unit and of its length.
        residue: The signal less the sum of the modes.
        converged: False if an iteration was cut short by its limit.
        iterations: Sifts or updates made, in all.
        centres: For VMD, each mode's centre frequency in cycles a sample.
    """

    modes: FloatArray
    residue: FloatArray
    converged: bool
    iterations: int
    centres: FloatArray | None = None


def checked(signal: ArrayLike) -> FloatArray:
    """A real, unbroken signal as a contiguous array, or an InputError that says why it is none."""
    if np.iscomplexobj(signal):
        raise InputError("the signal is complex; demodulate it first")
    values = np.require(signal, np.float64, ["C", "W"])
    if values.ndim != 1 or not len(values):
        raise InputError(f"the signal has shape {values.shape}; give one row of samples")
    if not np.isfinite(values).all():
        index = np.flatnonzero(~np.isfinite(values))[0]
        raise InputError(f"sample {index} of the signal is {values[index]}; take the parts between gaps one by one")
    return values


def require_positive(**settings: float | None) -> None:
    for name, value in settings.items():
        if value is not None and not value > 0:
            raise InputError(f"{name} is {value:g}, but must be above 0")


def spread(values: FloatArray) -> float:
    """The standard deviation, safe from overflow; for a constant signal its size, and for zeros 1."""
    size = float(np.abs(values).max()) or 1.0
    return size * (float(np.std(values / size)) or 1.0)


def warn_unsettled(method: str, limit: str) -> None:
    message = f"{method} did not converge within {limit}; the modes are those of its last step"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
