"""The .cfg of a TI radar that would have given a stream of chirps or range profiles."""

from hw.devices.ti.cfg import script_for
from hw.devices.ti.waveform import FAMILY_BORDER_HZ, UNIT_RATIO_77_TO_60_GHZ, Profile, Waveform
from hw.light import SPEED_OF_LIGHT_M_PER_S

# Typical values for what a stream does not say.
IDLE_S, ADC_START_S = 7e-6, 6e-6
LAB_SAMPLES, LAB_ADC_RATE_HZ = 256, 4e6


def capture_cfg(
    rate_hz: float, carrier_hz: float, shape: tuple[int, ...], slope_hz_per_s: float, adc_rate_hz: float, real: bool
) -> str:
    """One chirp a frame from each transmitter."""
    channels, samples = shape
    receivers = max(count for count in range(1, 5) if channels % count == 0)
    if channels > 4 * receivers:
        raise ValueError(f"no TI radar has {channels} channels")

    sampled_s = samples / adc_rate_hz
    profile = Profile(
        start_hz=carrier_hz - slope_hz_per_s * (ADC_START_S + sampled_s / 2),
        slope_hz_per_s=slope_hz_per_s,
        idle_s=IDLE_S,
        adc_start_s=ADC_START_S,
        ramp_s=ADC_START_S + sampled_s,
        samples=samples,
        adc_rate_hz=adc_rate_hz,
    )
    waveform = Waveform(
        profile=profile,
        receivers=receivers,
        transmitters=tuple(1 << turn for turn in range(channels // receivers)),
        loops=1,
        frame_period_s=1 / rate_hz,
        real=real,
        interleaved=receivers == 3 or samples % 2 == 1,
    )
    return script_for(waveform) + "sensorStart\n"


def lab_cfg(rate_hz: float, carrier_hz: float, first_bin: int, last_bin: int, range_step_m: float) -> str:
    """The vital-signs lab, with distances that it turns into just these bins."""
    slope_hz_per_s = SPEED_OF_LIGHT_M_PER_S * LAB_ADC_RATE_HZ / (2 * range_step_m * LAB_SAMPLES)
    chirps = capture_cfg(rate_hz, carrier_hz, (1, LAB_SAMPLES), slope_hz_per_s, LAB_ADC_RATE_HZ, real=False)

    believed_step_m = range_step_m / (UNIT_RATIO_77_TO_60_GHZ if carrier_hz < FAMILY_BORDER_HZ else 1)
    near_m, far_m = ((place + 0.5) * believed_step_m for place in (first_bin, last_bin))
    lab = f"guiMonitor 0 0 0 0 1\nvitalSignsCfg {near_m:.4f} {far_m:.4f} 256 512 1 0.1 0.05 100000 300000"
    return chirps.replace("lvdsStreamCfg -1 0 1 0", lab)
