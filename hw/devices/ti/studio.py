"""The settings that mmWave Studio leaves beside a capture: its JSON export and its log."""

import json
import re
from collections import defaultdict
from typing import Any

from hw.devices.ti.waveform import UNIT_RATIO_77_TO_60_GHZ, Profile, Waveform, adc_format, loop_of

# The units of the log on 77 GHz parts (TI's mmWave Radar Interface Control document).
FREQUENCY_UNIT_HZ = 3.6e9 / 2**26
SLOPE_UNIT_HZ_PER_S = 3.6e6 * 900 / 2**26 * 1e9
TIME_UNIT_S = 10e-9
PERIOD_UNIT_S = 5e-9

# The log names no chip that can be trusted, and both families' codes overlap from here to 81 GHz (57 to 60.75 GHz).
LOWEST_77_GHZ_START_HZ = 76e9
HIGHEST_77_GHZ_END_HZ = 81.1e9

LOG_LINE = re.compile(r"API:(\w+),([-\d,]+)\s*$", re.MULTILINE)


def from_json(text: str) -> Waveform:
    try:
        return _from_device(json.loads(text)["mmWaveDevices"][0])
    except KeyError as error:
        raise ValueError(f"the key {error} is missing") from None
    except (TypeError, IndexError, AttributeError, OverflowError, RecursionError):
        raise ValueError("it is not laid out as mmWave Studio's JSON is") from None


def from_log(text: str, sixty_ghz: bool | None = None) -> Waveform:
    """The last settings of a session. A sweep that 77 GHz parts can't make is taken for a 60 GHz part's."""
    calls: dict[str, list[list[int]]] = defaultdict(list)
    for name, values in LOG_LINE.findall(text):
        calls[name].append([int(value) for value in re.findall(r"-?\d{1,18}", values)])

    def every(name: str, fields: int) -> list[list[int]]:
        if not calls[name] or any(len(values) < fields for values in calls[name]):
            raise ValueError(f"there is no complete API:{name} line")
        return calls[name]

    latest = {values[0]: values for values in every("ProfileConfig", 11)}
    profiles = {number: _logged_profile(values, sixty_ghz) for number, values in latest.items()}
    chirps = [(values[0], values[1], values[2], values[7]) for values in every("ChirpConfig", 8)]
    first, last, frames, loops, period = every("FrameConfig", 5)[-1][:5]
    _, width, form, swap, separate = every("DataFmtConfig", 5)[-1][:5]

    return Waveform(
        **loop_of(first, last, chirps, profiles),
        **adc_format(width, form),
        receivers=every("ChannelConfig", 2)[-1][1].bit_count(),
        loops=loops,
        frames=frames,
        frame_period_s=period * PERIOD_UNIT_S,
        swap_iq=bool(swap),
        interleaved=not separate,
        lanes=_lanes(every("LaneConfig", 1)[-1][0], not separate) if calls["LaneConfig"] else None,
    )


def _logged_profile(values: list[int], sixty_ghz: bool | None) -> Profile:
    start_hz, slope_hz_per_s = values[1] * FREQUENCY_UNIT_HZ, values[7] * SLOPE_UNIT_HZ_PER_S
    ramp_s = values[4] * TIME_UNIT_S
    if sixty_ghz is None:
        sixty_ghz = start_hz < LOWEST_77_GHZ_START_HZ or start_hz + slope_hz_per_s * ramp_s > HIGHEST_77_GHZ_END_HZ

    scale = 1 / UNIT_RATIO_77_TO_60_GHZ if sixty_ghz else 1
    return Profile(
        start_hz=start_hz * scale,
        slope_hz_per_s=slope_hz_per_s * scale,
        idle_s=values[2] * TIME_UNIT_S,
        adc_start_s=values[3] * TIME_UNIT_S,
        ramp_s=ramp_s,
        samples=values[9],
        adc_rate_hz=values[10] * 1e3,
    )


def _from_device(device: dict[str, Any]) -> Waveform:
    radio, capture = device["rfConfig"], device["rawDataCaptureConfig"]
    if radio.get("waveformType") == "advancedFrameChirp":
        raise ValueError("advanced frames are not supported")

    frame, adc, words = radio["rlFrameCfg_t"], radio["rlAdcOutCfg_t"]["fmt"], capture["rlDevDataFmtCfg_t"]
    interleaved = not words["chInterleave"]
    profiles = dict(_exported_profile(entry["rlProfileCfg_t"]) for entry in radio["rlProfiles"])
    chirps = [
        (chirp["chirpStartIdx"], chirp["chirpEndIdx"], chirp["profileId"], _mask(chirp["txEnable"]))
        for chirp in (entry["rlChirpCfg_t"] for entry in radio["rlChirps"])
    ]

    return Waveform(
        **loop_of(frame["chirpStartIdx"], frame["chirpEndIdx"], chirps, profiles),
        **adc_format(int(adc["b2AdcBits"]), int(adc["b2AdcOutFmt"])),
        receivers=_mask(radio["rlChanCfg_t"]["rxChannelEn"]).bit_count(),
        loops=int(frame["numLoops"]),
        frames=int(frame["numFrames"]),
        frame_period_s=frame["framePeriodicity_msec"] / 1e3,
        swap_iq=bool(words["iqSwapSel"]),
        interleaved=interleaved,
        lanes=_lanes(_mask(capture["rlDevLaneEnable_t"]["laneEn"]), interleaved),
    )


def _exported_profile(profile: dict[str, Any]) -> tuple[int, Profile]:
    return profile["profileId"], Profile(
        start_hz=profile["startFreqConst_GHz"] * 1e9,
        slope_hz_per_s=profile["freqSlopeConst_MHz_usec"] * 1e12,
        idle_s=profile["idleTimeConst_usec"] / 1e6,
        adc_start_s=profile["adcStartTimeConst_usec"] / 1e6,
        ramp_s=profile["rampEndTime_usec"] / 1e6,
        samples=int(profile["numAdcSamples"]),
        adc_rate_hz=profile["digOutSampleRate"] * 1e3,
    )


def _mask(value: str | int) -> int:
    return int(value, 16) if isinstance(value, str) else int(value)


def _lanes(enabled: int, interleaved: bool) -> int:
    """Four-lane parts store all four lanes even where only one or two are enabled; only they interleave."""
    return 4 if enabled > 0b11 or interleaved else 2
