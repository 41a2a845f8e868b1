"""Breathing as a polynomial through a few seconds of chest motion (Zakrzewski 2015, eq. 6.7, after Wang et al.)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from nodes.arrays import FloatArray
from nodes.dsp.checks import checked, require_positive
from nodes.separation.stitching import Overlap, Separated, SeparatingNode


def polynomial_fit(signal: ArrayLike, order: int = 6) -> Separated:
    """Fit one polynomial to the whole signal, which should be about one breath long. The heart is the rest."""
    require_positive(order=order)
    values = checked(signal)
    model = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(values)), order)
    breathing = model @ np.linalg.lstsq(model, values)[0]
    return Separated(breathing, values - breathing)


class PolynomialFit(SeparatingNode, type="separate.polynomial"):
    """Split chest motion by fitting a polynomial to each few seconds (Zakrzewski 2015, section 6.4)."""

    window_s: float = Field(4.0, gt=0, le=600, description="The length of one fit, about a breath; also the delay.")
    overlap: Overlap = 0.8
    order: int = Field(6, ge=1, le=30, description="The higher, the faster the motion that counts as breathing.")

    def transform(self, window: FloatArray) -> Separated:
        return polynomial_fit(window, self.order)
