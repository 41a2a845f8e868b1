"""What the decompositions share: their result, their scaling and their warning."""

import warnings
from dataclasses import dataclass

import numpy as np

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


def spread(values: FloatArray) -> float:
    """The standard deviation, safe from overflow; for a constant signal its size, and for zeros 1."""
    size = float(np.abs(values).max()) or 1.0
    return size * (float(np.std(values / size)) or 1.0)


def warn_unsettled(method: str, limit: str) -> None:
    message = f"{method} did not converge within {limit}; the result is that of its last step"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
