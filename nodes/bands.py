"""Bands of frequencies, as a node's parameter and as the papers' methods assume them."""

from typing import Annotated

from pydantic import AfterValidator, Field

# Resting adults, with some room. The papers' methods take the tallest peak, which a wider band would only mislead.
BREATHING_BAND_HZ = (0.1, 0.7)
HEART_BAND_HZ = (0.8, 2.5)

# Hoang's, for a signal that has little breathing left in it.
WIDE_HEART_BAND_HZ = (0.7, 3.0)

# From a cycle in three hours to far above the heart sounds.
Frequency = Annotated[float, Field(ge=1e-4, le=1e6)]


def _in_order(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError(f"a band is [low, high], but {band[0]:g} is not below {band[1]:g}")
    return band


Band = Annotated[tuple[Frequency, Frequency], AfterValidator(_in_order)]
