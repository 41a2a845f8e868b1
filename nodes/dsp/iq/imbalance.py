"""A receiver's imbalance, and undoing it (Zakrzewski 2015, ch. 4)."""

import math
from typing import NamedTuple

from nodes.arrays import ComplexArray


class Imbalance(NamedTuple):
    """Where I is cos(phase), Q is `gain` * sin(phase + `skew_rad`) (eq. 4.1). NaN where the data do not tell."""

    gain: float = 1.0
    skew_rad: float = 0.0

    @property
    def columns(self) -> dict[str, float]:
        """Under the names that users see."""
        return {"amplitude_imbalance": float(self.gain), "phase_imbalance_deg": math.degrees(self.skew_rad)}


UNKNOWN = Imbalance(math.nan, math.nan)


def gram_schmidt(iq: ComplexArray, gain: float, skew_rad: float) -> ComplexArray:
    """Turn the ellipse of an imbalanced receiver back into a circle (eq. 4.2)."""
    q = iq.imag / (gain * math.cos(skew_rad)) - iq.real * math.tan(skew_rad)
    return iq.real + 1j * q
