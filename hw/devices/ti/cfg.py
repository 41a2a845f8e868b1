"""The .cfg files of TI's mmWave SDK 1 to 3: one command a line."""

import math

from hw.devices.ti.waveform import FAMILY_BORDER_HZ, UNIT_RATIO_77_TO_60_GHZ, Profile, Waveform, adc_format, loop_of

ADVANCED_FRAMES = 3


class Script:
    """The commands of a .cfg file. A fault is a ValueError that names its line."""

    def __init__(self, text: str) -> None:
        stripped = (line.partition("%")[0].strip() for line in text.splitlines())
        self._lines = [(number, line.split()) for number, line in enumerate(stripped, 1) if line]

    @property
    def commands(self) -> list[str]:
        return [" ".join(words) for _, words in self._lines]

    def has(self, command: str) -> bool:
        return any(words[0] == command for _, words in self._lines)

    def every(self, command: str, fields: int) -> list[list[float]]:
        """The values on each line of a command, which must occur and have at least so many."""
        found = [_values(number, words, fields) for number, words in self._lines if words[0] == command]
        if not found:
            raise ValueError(f"there is no {command} line")
        return found

    def last(self, command: str, fields: int) -> list[float]:
        return self.every(command, fields)[-1]

    def waveform(self) -> Waveform:
        if self.has("dfeDataOutputMode") and self.last("dfeDataOutputMode", 1)[0] == ADVANCED_FRAMES:
            raise ValueError("dfeDataOutputMode 3 (advanced frames) is not supported, only mode 1")

        profiles = {int(values[0]): _profile(values) for values in self.every("profileCfg", 11)}
        chirps = [(int(line[0]), int(line[1]), int(line[2]), int(line[7])) for line in self.every("chirpCfg", 8)]
        first, last, loops, frames, period_ms = self.last("frameCfg", 5)[:5]
        width, form = self.last("adcCfg", 2)[:2] if self.has("adcCfg") else (2, 1)
        swap, separate, threshold = self.last("adcbufCfg", 4)[-3:] if self.has("adcbufCfg") else (0, 1, 1)

        return Waveform(
            **loop_of(int(first), int(last), chirps, profiles),
            **adc_format(int(width), int(form)),
            receivers=int(self.last("channelCfg", 2)[0]).bit_count(),
            loops=int(loops),
            frames=int(frames),
            frame_period_s=period_ms / 1e3,
            swap_iq=bool(swap),
            interleaved=not separate,
            chirp_threshold=int(threshold),
        )

    def vital_signs_bins(self) -> tuple[int, int]:
        """The first and last range bin that the vital-signs lab sends.

        Its 60 GHz build turns metres into bins with the slope unit of the 77 GHz parts, and so looks a third further.
        """
        profile = self.waveform().profile
        step_m = profile.range_step_m / (UNIT_RATIO_77_TO_60_GHZ if profile.start_hz < FAMILY_BORDER_HZ else 1)
        first, last = (int(range_m / step_m) for range_m in self.last("vitalSignsCfg", 2)[:2])
        if not 0 <= first <= last <= 2 * profile.samples:
            raise ValueError("the distances of vitalSignsCfg lie outside the radar's range")
        return first, last


def script_for(waveform: Waveform) -> str:
    """A .cfg file for raw capture with this waveform."""
    profile = waveform.profile
    times_us = " ".join(f"{time_s * 1e6:.9g}" for time_s in (profile.idle_s, profile.adc_start_s, profile.ramp_s))
    transmitters = sum(bit for bit in (1, 2, 4, 8) if any(mask & bit for mask in waveform.transmitters))
    lines = [
        "sensorStop",
        "flushCfg",
        "dfeDataOutputMode 1",
        f"channelCfg {(1 << waveform.receivers) - 1} {transmitters} 0",
        f"adcCfg {(waveform.bits - 12) // 2} {not waveform.real:d}",
        f"adcbufCfg -1 {waveform.real:d} {waveform.swap_iq:d} {not waveform.interleaved:d} {waveform.chirp_threshold}",
        f"profileCfg 0 {profile.start_hz / 1e9:.9g} {times_us} 0 0 {profile.slope_hz_per_s / 1e12:.9g} 1 "
        f"{profile.samples} {profile.adc_rate_hz / 1e3:.9g} 0 0 30",
        *(f"chirpCfg {index} {index} 0 0 0 0 0 {mask}" for index, mask in enumerate(waveform.transmitters)),
        f"frameCfg 0 {len(waveform.transmitters) - 1} {waveform.loops} {waveform.frames} "
        f"{waveform.frame_period_s * 1e3:.9g} 1 0",
        "lvdsStreamCfg -1 0 1 0",
    ]
    return "\n".join(lines) + "\n"


def _values(number: int, words: list[str], fields: int) -> list[float]:
    try:
        values = [float(word) for word in words[1:]]
    except ValueError:
        values = [math.nan]
    if not all(math.isfinite(value) for value in values):
        raise ValueError(f"line {number}: {words[0]} has a field that is not a number")
    if len(values) < fields:
        raise ValueError(f"line {number}: {words[0]} has {len(values)} fields, but needs {fields}")
    return values


def _profile(values: list[float]) -> Profile:
    return Profile(
        start_hz=values[1] * 1e9,
        idle_s=values[2] / 1e6,
        adc_start_s=values[3] / 1e6,
        ramp_s=values[4] / 1e6,
        slope_hz_per_s=values[7] * 1e12,
        samples=int(values[9]),
        adc_rate_hz=values[10] * 1e3,
    )
