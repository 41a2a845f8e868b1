"""What an FMCW waveform can resolve (Lyu 2023, section 5.1.2)."""

from dataclasses import dataclass
from typing import Literal

from hw.light import SPEED_OF_LIGHT_M_PER_S

# Times given in microseconds may add up to a hair more than a frame given in milliseconds.
STATED_ROUNDING = 1e-3


@dataclass(frozen=True)
class Waveform:
    """A frame of chirps. Without `adc_rate_hz`, the samples span the whole ramp, as in Lyu's table 5.1."""

    carrier_hz: float
    slope_hz_per_s: float
    samples: int
    ramp_s: float
    idle_s: float
    chirps: int
    frame_s: float
    adc_rate_hz: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not (0 < value < float("inf") or (name == "idle_s" and value == 0)):
                raise ValueError(f"{name} is {value:g}, and must be above 0")
        if self.sampled_s > self.ramp_s * (1 + STATED_ROUNDING):
            raise ValueError(
                f"sampling takes {self.sampled_s * 1e6:g} us, but the ramp lasts {self.ramp_s * 1e6:g} us; "
                "take fewer samples, sample faster or lengthen the ramp"
            )
        if self.chirps * self.chirp_s > self.frame_s * (1 + STATED_ROUNDING):
            raise ValueError(
                f"{self.chirps} chirps take {self.chirps * self.chirp_s * 1e3:g} ms, but the frame lasts "
                f"{self.frame_s * 1e3:g} ms; send fewer or lengthen the frame"
            )

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S / self.carrier_hz

    @property
    def chirp_s(self) -> float:
        return self.idle_s + self.ramp_s

    @property
    def sampled_s(self) -> float:
        return self.samples / self.adc_rate_hz if self.adc_rate_hz else self.ramp_s

    @property
    def bandwidth_hz(self) -> float:
        """The part of the sweep that is sampled; the rest resolves nothing."""
        return self.slope_hz_per_s * self.sampled_s

    @property
    def range_resolution_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S / (2 * self.bandwidth_hz)

    @property
    def max_range_m(self) -> float:
        """With complex samples; real ones reach half as far."""
        return self.samples * self.range_resolution_m

    @property
    def velocity_resolution_m_per_s(self) -> float:
        """Over one frame period (eq. 5.4)."""
        return self.wavelength_m / (2 * self.frame_s)

    @property
    def max_velocity_m_per_s(self) -> float:
        """From chirp to chirp (eq. 5.10)."""
        return self.wavelength_m / (4 * self.chirp_s)

    @property
    def max_chest_speed_m_per_s(self) -> float:
        """The fastest motion whose phase can be unwrapped, across the longest time without a chirp."""
        return self.wavelength_m / (4 * max(self.chirp_s, self.frame_s - (self.chirps - 1) * self.chirp_s))


WaveformName = Literal["lyu-adult", "lyu-neonate"]

# W1 and W2 of Lyu's table 5.1.
WAVEFORMS: dict[WaveformName, Waveform] = {
    "lyu-adult": Waveform(60e9, 30e12, samples=128, ramp_s=100e-6, idle_s=5160e-6, chirps=255, frame_s=1.3413),
    "lyu-neonate": Waveform(60e9, 65e12, samples=200, ramp_s=51e-6, idle_s=13e-6, chirps=2, frame_s=0.05),
}
