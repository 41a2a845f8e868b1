"""How a TI radar chirps and samples, whichever file says so."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hw.devices.bursts import averaging_weights
from hw.light import SPEED_OF_LIGHT_M_PER_S
from hw.recording import Array

# The largest values that the radars accept, with room to spare. They bound what a damaged file can ask for.
MOST_CHIRPS_A_LOOP = 512
MOST_LOOPS = 2048
MOST_SAMPLES = 16384
MOST_VALUES_A_FRAME = 1 << 24

# What the xWR16xx demo puts in its ADC buffer at a time when adcbufCfg leaves that to it.
ADC_BUFFER_BYTES = 32768
MOST_CHIRPS_A_BUFFER = 8

# Parts that start below this are the 60 GHz family, which counts frequency in smaller units than the 77 GHz one.
FAMILY_BORDER_HZ = 70e9
UNIT_RATIO_77_TO_60_GHZ = 3.6 / 2.7


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One chirp."""

    start_hz: float
    slope_hz_per_s: float
    idle_s: float
    adc_start_s: float
    ramp_s: float
    samples: int
    adc_rate_hz: float

    def __post_init__(self) -> None:
        _require("the samples of a chirp", self.samples, 1, MOST_SAMPLES)
        _require("the start frequency in GHz", self.start_hz / 1e9, 1, 300)
        _require("the slope in MHz/us", self.slope_hz_per_s / 1e12, 0.001, 1000)
        _require("the ADC rate in ksps", self.adc_rate_hz / 1e3, 1, 1e6)
        for time_s in (self.idle_s, self.adc_start_s, self.ramp_s):
            _require("a time within the chirp, in seconds,", time_s, 0, 1)

    @property
    def carrier_hz(self) -> float:
        """The centre of the sampled part of the sweep. The start frequency would make motion 3% too large."""
        return self.start_hz + self.slope_hz_per_s * (self.adc_start_s + self.samples / (2 * self.adc_rate_hz))

    @property
    def range_step_m(self) -> float:
        """The spacing of the firmware's range bins: its FFT is padded to a power of two."""
        fft_length = 1 << (self.samples - 1).bit_length()
        return SPEED_OF_LIGHT_M_PER_S * self.adc_rate_hz / (2 * self.slope_hz_per_s * fft_length)


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """A frame of chirps, and how its samples leave the chip.

    Attributes:
        transmitters: The TX mask of each chirp of a loop, in firing order.
        frames: How many frames the radar was told to send; 0 is endless.
        chirp_threshold: How many chirps one receiver sends before the next has its turn; 0 is automatic.
        lanes: The number of LVDS lanes, where the settings state it.
    """

    profile: Profile
    receivers: int
    transmitters: tuple[int, ...]
    loops: int
    frame_period_s: float
    frames: int = 0
    bits: int = 16
    real: bool = False
    swap_iq: bool = False
    interleaved: bool = False
    chirp_threshold: int = 1
    lanes: int | None = None

    def __post_init__(self) -> None:
        _require("the number of receivers", self.receivers, 1, 4)
        _require("the number of loops", self.loops, 1, MOST_LOOPS)
        _require("the frame period in ms", self.frame_period_s * 1e3, 0.01, 60_000)
        _require("the chirp threshold", self.chirp_threshold, 0, self.chirps)
        _require("the samples of a frame", self.chirps * self.receivers * self.profile.samples, 1, MOST_VALUES_A_FRAME)
        if self.chirp_threshold and self.chirps % self.chirp_threshold:
            raise ValueError(f"a chirp threshold of {self.chirp_threshold} does not divide {self.chirps} chirps")

    @property
    def chirps(self) -> int:
        return len(self.transmitters) * self.loops

    @property
    def likely_lanes(self) -> int:
        """Only four-lane parts interleave their receivers, or take three of them."""
        return self.lanes or (4 if self.interleaved or self.receivers == 3 else 2)

    @property
    def chirps_a_block(self) -> int:
        if self.chirp_threshold:
            return self.chirp_threshold
        fitting = ADC_BUFFER_BYTES // (self.receivers * self.profile.samples * (2 if self.real else 4))
        most = max(1, min(fitting, MOST_CHIRPS_A_BUFFER))
        return max(count for count in range(1, most + 1) if self.chirps % count == 0)

    @cached_property
    def turns(self) -> int:
        """After how many chirps the transmitters repeat. Each turn is a channel of its own: their phases differ."""
        masks = self.transmitters
        return next(count for count in range(1, len(masks) + 1) if masks == masks[:count] * (len(masks) // count))

    @cached_property
    def weights(self) -> Array:
        interval_s = self.turns * (self.profile.idle_s + self.profile.ramp_s)
        return averaging_weights(self.chirps // self.turns, interval_s, self.frame_period_s)

    @property
    def rate_hz(self) -> float:
        """The rate of averaged chirps."""
        return len(self.weights) / self.frame_period_s

    @property
    def shape(self) -> tuple[int, int]:
        return self.turns * self.receivers, self.profile.samples

    @property
    def details(self) -> dict[str, Any]:
        profile = self.profile
        return {"slope_hz_per_s": profile.slope_hz_per_s, "adc_rate_hz": profile.adc_rate_hz, "real": self.real}

    def replace(self, **changes: Any) -> "Waveform":
        return dataclasses.replace(self, **changes)


def loop_of(
    first: int, last: int, chirps: Sequence[tuple[int, int, int, int]], profiles: Mapping[int, Profile]
) -> dict[str, Any]:
    """The profile and transmitters of chirps `first` to `last`, from definitions (first, last, profile, TX mask)."""
    _require("the number of chirps in a loop", last - first + 1, 1, MOST_CHIRPS_A_LOOP)

    used, masks = set(), []
    for index in range(first, last + 1):
        defined = [(profile, mask) for begin, end, profile, mask in chirps if begin <= index <= end]
        if not defined:
            raise ValueError(f"the frame uses chirp {index}, which is not defined")
        profile, mask = defined[-1]
        if profile not in profiles:
            raise ValueError(f"chirp {index} uses profile {profile}, which is not defined")
        used.add(profiles[profile])
        masks.append(mask)

    if len(used) > 1:
        raise ValueError("the chirps of a frame use different profiles, which is not supported")
    return {"profile": used.pop(), "transmitters": tuple(masks)}


def adc_format(width: int, form: int) -> dict[str, Any]:
    """What the codes of `adcCfg` mean."""
    _require("the ADC width code", width, 0, 2)
    return {"bits": 12 + 2 * width, "real": form == 0}


def _require(name: str, value: float, least: float, most: float) -> None:
    if not (math.isfinite(value) and least <= value <= most):
        raise ValueError(f"{name} is {value:g}, but must be from {least:g} to {most:g}")
