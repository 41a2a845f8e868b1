"""What a device works out for itself. It is passed on under the device's name, and never used."""

import math
from typing import NamedTuple

# No heart or chest goes faster; a larger figure is a damaged one.
FASTEST_BPM = 600.0


class Readings(NamedTuple):
    """A device's own figures. Unknown is NaN."""

    resp_rate_bpm: float = math.nan
    heart_rate_bpm: float = math.nan
    distance_m: float = math.nan


def rate_or_unknown(rate_bpm: float) -> float:
    """Devices send 0 when they have no reading."""
    return rate_bpm if 0 < rate_bpm < FASTEST_BPM else math.nan
