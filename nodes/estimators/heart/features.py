"""Turning chest motion into channels in which a heartbeat stands out, whatever its shape and the noise around it.

The first channel is the pulse wave, whitened. The others are the envelopes of the vibrations that each beat sets off,
which survive where the wave does not: in AC-coupled I/Q, or where the echo's sign changes with each breath.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray, IntArray
from nodes.dsp.butterworth import butterworth
from nodes.dsp.phasor import FEWEST_BREATHS, breathing_phasor, without_breathing
from nodes.dsp.sections import settle, step
from nodes.dsp.smoothing import moving_mean
from nodes.estimators.heart.whitening import clutter_share, noise_floor, whitening_gains

# Features come at one rate whatever the signal's, and a window is padded to one length for its FFTs.
FEATURE_HZ = 50
WINDOW_S = 16
FFT_S = 20
FFT_SIZE = FFT_S * FEATURE_HZ

# The wave fades out between these frequencies. Above them the shape of a beat no longer repeats, only its envelope.
WAVE_TOP_HZ = (12.0, 18.0)

# The jolt of the ventricles, and the heart sounds.
ENVELOPE_BANDS_HZ = ((6, 18), (18, 45))
# A narrower band's envelope has a rhythm of its own, so it joins the band below or is left out.
NARROWEST_HZ = 8
CHANNELS = 1 + len(ENVELOPE_BANDS_HZ)

# No heart's line is weaker than this share of the motion's power. Without a bound, rounding error would be whitened.
DYNAMIC_RANGE = 1e-5

# The mean square of a Hann window, over its mean.
HANN_POWER = 0.75

# The ends of a window fade over this long before it is filtered.
EDGE_S = 0.4

# Half-widths of the smoothing that sets the gain of the wave, and that an envelope is compared with. The first is
# short because the noise of a real chest comes in bursts.
WAVE_GAIN_S = 0.16
ENVELOPE_GAIN_S = 0.5

# The gain control does not lift what is below this share of the noise power.
QUIET = 0.1

# No breathing harmonic is looked for above this. Higher ones come only from sharp corners, which are flattened.
HIGHEST_HARMONIC_HZ = 12.0

# The noise swells and fades with each breath, which puts this many breathing harmonics into an envelope.
ENVELOPE_HARMONICS = 6

# An envelope levels off at this many times its noise. The corners of a breath go higher, and would outvote the beats.
ENVELOPE_LIMIT = 4.5


class Features(NamedTuple):
    """What one window shows of the heart.

    Attributes:
        channels: Shaped (channels, samples at `FEATURE_HZ`); a slow signal has fewer than `CHANNELS`. Noise has a
            power near 1.
        wave: The first channel with its lines and bursts as they are, since evening them out blurs a beat's time.
        clutter: The body's own broadband motion, which can bury a heartbeat, relative to the slow motion.
        breathing_bpm: The rhythm that was taken out; NaN if none was.
        speed: The chest's speed above the slowest heart rate and without breathing, in the signal's unit and rate.
    """

    channels: FloatArray
    wave: FloatArray
    clutter: float
    breathing_bpm: float
    speed: FloatArray


class _Bands(NamedTuple):
    """The high-pass, its power gain, and each band's gain, scaled so that white noise gives the band a power of 1."""

    sections: FloatArray
    passed: FloatArray
    gains: FloatArray


@lru_cache(maxsize=64)
def _bands(rate_hz: float, lowest_hz: float) -> _Bands:
    frequencies_hz = np.arange(min(FFT_SIZE, round(FFT_S * rate_hz) // 2 + 1)) / FFT_S
    passed = 1 / (1 + (lowest_hz / np.maximum(frequencies_hz, lowest_hz / 4)) ** 4)

    wave = np.interp(frequencies_hz, [0.6 * lowest_hz, lowest_hz, *WAVE_TOP_HZ], [0, 1, 1, 0])
    gains = np.array([wave] + [(frequencies_hz >= low) & (frequencies_hz < high) for low, high in ENVELOPE_BANDS_HZ])
    for band in range(CHANNELS - 1, 0, -1):
        if gains[band].sum() < NARROWEST_HZ * FFT_S:
            gains[band - 1] += gains[band] * (band > 1)
            gains[band] = 0

    gains *= FFT_SIZE / np.sqrt(np.maximum((gains**2).sum(axis=1, keepdims=True), 1))
    gains[0] *= np.sqrt(2)  # Only the real part of the wave is used.
    return _Bands(butterworth(rate_hz, low_hz=lowest_hz, order=2), passed, gains[gains.any(axis=1)])


@lru_cache(maxsize=64)
def _tapers(length: int, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """One that only softens the ends, for filtering, and a Hann window, for measuring spectra."""
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    soft = np.sin(np.pi / 2 * np.minimum(1, from_end / (EDGE_S * rate_hz))) ** 2
    return soft, np.sin(np.pi * from_end / length) ** 2


@lru_cache(maxsize=64)
def _picks(length: int, rate_hz: float) -> IntArray:
    """The sample of the signal at each sample of the features."""
    size = round(FFT_S * rate_hz)
    return np.minimum(np.arange(round(length * FFT_SIZE / size)) * size // FFT_SIZE, length - 1)


@kernel
def _high_passed(sections: FloatArray, speed: FloatArray, usable: FloatArray, lead: int, breath: int) -> FloatArray:
    """The filter starts from the mean of the first `lead` samples, as if the first `breath` of them had come before.

    Its start would otherwise dwarf the higher harmonics of the breathing, which then could not be fitted.
    """
    memory, lead = np.empty((len(sections), 2)), min(lead, len(speed))
    first = speed[:lead].sum() / lead
    shift = first - speed[breath : breath + lead].sum() / lead
    settle(sections, memory, first + shift)
    for index in range(breath):
        step(sections, memory, speed[index] + shift)

    passed = np.empty(len(speed))
    for index in range(len(speed)):
        passed[index] = step(sections, memory, speed[index]) * usable[index]
    return passed


@kernel(fastmath=True)
def _steady_wave(band: ComplexArray, usable: FloatArray) -> FloatArray:
    wave = np.empty(len(usable))
    for index in range(len(usable)):
        wave[index] = band[index].real ** 2

    reach = round(WAVE_GAIN_S * FEATURE_HZ / 2)
    power = moving_mean(moving_mean(wave, reach), reach)
    for index in range(len(usable)):
        wave[index] = usable[index] * band[index].real * np.sqrt((1 + 2 * QUIET) / (power[index] + QUIET))
    return wave


@kernel(fastmath=True)
def _steady_envelope(band: ComplexArray, usable: FloatArray) -> FloatArray:
    """The envelope relative to its surroundings, made white by taking from each sample what the last one predicts."""
    level = np.empty(len(usable))
    for index in range(len(usable)):
        level[index] = np.sqrt(band[index].real ** 2 + band[index].imag ** 2 + QUIET)

    reach = round(ENVELOPE_GAIN_S * FEATURE_HZ)
    mean = moving_mean(moving_mean(level, reach), reach)
    energy, correlation = QUIET**3 * len(level), 0.0
    for index in range(len(usable)):
        level[index] = usable[index] * (level[index] / mean[index] - 1)
        energy += level[index] ** 2
        correlation += level[index] * level[index - 1] if index else 0.0

    carried = correlation / energy
    scale = np.sqrt(usable.sum() / (energy * (1 - carried**2)))
    envelope = np.zeros(len(level))
    for index in range(1, len(level)):
        envelope[index] = scale * (level[index] - carried * level[index - 1])
    return envelope


@kernel(fastmath=True)
def _limited(envelope: FloatArray) -> FloatArray:
    limited = np.empty(len(envelope))
    for index in range(len(envelope)):
        limited[index] = envelope[index] / np.sqrt(1 + (envelope[index] / ENVELOPE_LIMIT) ** 2)
    return limited


@kernel(fastmath=True)
def _spectra(
    quick: FloatArray, rest: FloatArray, soft: FloatArray, hann: FloatArray, size: int
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """The spectrum of the rest, for filtering, and the power spectra of the rest and of the breathing."""
    rows = np.zeros((3, size))
    for index in range(len(rest)):
        rows[0, index] = rest[index] * soft[index]
        rows[1, index] = rest[index] * hann[index]
        rows[2, index] = (quick[index] - rest[index]) * hann[index]
    spectra = np.fft.rfft(rows)

    powers = np.empty((2, min(spectra.shape[1], FFT_SIZE)))
    for row in range(2):
        for index in range(powers.shape[1]):
            powers[row, index] = spectra[row + 1, index].real ** 2 + spectra[row + 1, index].imag ** 2
    return spectra[0], powers[0], powers[1]


@kernel(fastmath=True)
def _levels(speed: FloatArray, usable: FloatArray, hann: FloatArray) -> tuple[float, float]:
    """The weight of the usable samples under the window, and the power of a line that held all of the motion."""
    weight, energy, count = 0.0, 0.0, 0.0
    for index in range(len(speed)):
        weight += hann[index] * usable[index]
        energy += speed[index] ** 2
        count += usable[index]
    return weight, energy / count * weight**2 / 2


@kernel(fastmath=True)
def _band_signals(spectrum: ComplexArray, whitening: FloatArray, gains: FloatArray, scale: float) -> ComplexArray:
    """The analytic signal of each band with its lines evened out, then twice the first band as it is."""
    rows = np.zeros((len(gains) + 1, FFT_SIZE), np.complex128)
    for index in range(gains.shape[1]):
        for band in range(len(gains)):
            rows[band, index] = spectrum[index] * (scale * gains[band, index] * whitening[1, index])
        rows[len(gains), index] = spectrum[index] * (2 * scale * gains[0, index] * whitening[0, index])
    return np.fft.ifft(rows)


def _whitened_bands(
    speed: FloatArray, quick: FloatArray, rest: FloatArray, usable: FloatArray, rate_hz: float, bands: _Bands
) -> tuple[ComplexArray, FloatArray, float]:
    """The analytic signal of each band, the wave and the clutter. `rest` is the high-passed `quick` less breathing."""
    soft, hann = _tapers(len(speed), rate_hz)
    size = round(FFT_S * rate_hz)
    spectrum, power, removed = _spectra(quick, rest, soft, hann, size)

    weight, strongest_line = _levels(speed, usable, hann)
    floor = noise_floor(power, removed, bands.passed, DYNAMIC_RANGE * strongest_line + 1e-200, 1 / FFT_S)
    whitening = whitening_gains(power, removed, bands.passed, floor)

    signals = _band_signals(spectrum, whitening, bands.gains, math.sqrt(HANN_POWER * weight / size))
    return signals[:-1], signals[-1].real, clutter_share(power, removed, bands.passed, floor, 1 / FFT_S)


def heart_features(
    speed: FloatArray, usable: FloatArray, rate_hz: float, lowest_hz: float, breathing_hz: float
) -> Features:
    """The features of up to `WINDOW_S` of motion.

    Args:
        speed: The chest's speed, in any unit.
        usable: 1 for a sample that counts, and 0 for one that does not.
        lowest_hz: The slowest heart rate.
        breathing_hz: The breathing rate, or NaN if there is none.
    """
    bands = _bands(rate_hz, lowest_hz)
    follows_breaths = len(speed) * breathing_hz >= FEWEST_BREATHS * rate_hz
    breath = round(rate_hz / breathing_hz) if follows_breaths else 0
    quick = rest = _high_passed(bands.sections, speed, usable, round(EDGE_S * rate_hz / 4) + 1, breath)

    phasor = None
    if follows_breaths:
        phasor = breathing_phasor(speed, rate_hz / breathing_hz)
        orders = int(min(HIGHEST_HARMONIC_HZ, 0.45 * rate_hz) / breathing_hz)
        rest = without_breathing(quick, usable, phasor, rate_hz / breathing_hz, orders, True)

    whitened, wave, clutter = _whitened_bands(speed, quick, rest, usable, rate_hz, bands)
    picks = _picks(len(speed), rate_hz)
    usable, phasor = usable[picks], None if phasor is None else phasor[picks]

    channels = np.empty((len(whitened), len(picks)))
    channels[0] = _steady_wave(whitened[0], usable)
    for band in range(1, len(whitened)):
        envelope = _steady_envelope(whitened[band], usable)
        if phasor is not None:
            period = FEATURE_HZ / breathing_hz
            envelope = without_breathing(envelope, usable, phasor, period, ENVELOPE_HARMONICS, False)
        channels[band] = _limited(envelope)
    return Features(channels, wave[: len(picks)] * usable, clutter, 60 * breathing_hz, rest)
