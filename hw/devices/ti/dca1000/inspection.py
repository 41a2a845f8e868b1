"""What the first samples of a raw capture say about their own layout."""

import numpy as np

from hw.devices.ti.dca1000.adc import Packing
from hw.recording import Array

# Echoes fill a small part of the ADC's range, so offset binary read as signed lies almost wholly near the two ends.
NEAR_FULL_SCALE = 24576
OFFSET_BINARY_SHARE = 0.9

# Words in the wrong order scatter each echo over at least two bins, which adds a bit to the entropy of the spectrum.
# Noise lessens that, but favours no order.
CLEARLY_SHARPER_BITS = 0.3

# Echoes have positive beat frequencies. A real capture had 19 dB more power there than in the mirror half.
MIRRORED_DB = 10.0


def is_offset_binary(raw: bytes) -> bool:
    words = np.frombuffer(raw, "<i2", len(raw) // 2).astype(np.int32)
    words = words[words != 0]
    return bool(len(words) and np.mean(np.abs(words) > NEAR_FULL_SCALE) > OFFSET_BINARY_SHARE)


def sharpest(expected: Packing, others: list[Packing], raw: bytes) -> Packing:
    """The expected packing, unless another gives a clearly sharper range spectrum."""
    rivals = [packing for packing in others if packing.possible and packing.frame_bytes <= len(raw)]
    if not rivals or expected.frame_bytes > len(raw):
        return expected

    best = min(rivals, key=lambda packing: _scatter_bits(packing, raw))
    clear = not expected.possible or _scatter_bits(best, raw) < _scatter_bits(expected, raw) - CLEARLY_SHARPER_BITS
    return best if clear else expected


def is_mirrored(packing: Packing, raw: bytes) -> bool:
    """Whether I and Q seem to be the wrong way round, which moves bin k to bin N - k."""
    power = _spectrum(packing, raw)
    half = (len(power) + 1) // 2
    return bool(power[:-half:-1].sum() > 10 ** (MIRRORED_DB / 10) * power[1:half].sum())


def _spectrum(packing: Packing, raw: bytes) -> Array:
    chirps = packing.decode(raw[: len(raw) - len(raw) % packing.frame_bytes])
    chirps = chirps - chirps.mean(axis=-1, keepdims=True)
    return np.mean(np.abs(np.fft.fft(chirps * np.hanning(chirps.shape[-1]))) ** 2, axis=(0, 1, 2))


def _scatter_bits(packing: Packing, raw: bytes) -> float:
    """The entropy of the range spectrum. That between its halves counts thrice: echoes belong in one of them."""
    power = _spectrum(packing, raw)
    if not power.any():
        return np.inf
    halves = np.array([half.sum() for half in np.array_split(power, 2)])
    return _entropy_bits(power) + 2 * _entropy_bits(halves)


def _entropy_bits(power: Array) -> float:
    shares = power[power > 0] / power.sum()
    return float(-np.sum(shares * np.log2(shares)))
