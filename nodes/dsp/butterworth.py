"""Butterworth filter design, written out because importing scipy.signal costs every worker a second and 50 MB."""

import numpy as np

from nodes.arrays import Array, ComplexArray, FloatArray


def butterworth(
    rate_hz: float, low_hz: float | None = None, high_hz: float | None = None, order: int = 4
) -> FloatArray:
    """Second-order sections that pass from `low_hz` to `high_hz`; leave one out for a low- or a high-pass.

    The response is that of `scipy.signal.butter`, so a band-pass has `order` poles at each edge.
    """
    edges_hz = [edge for edge in (low_hz, high_hz) if edge is not None]
    if not edges_hz or np.any(np.diff([0, *edges_hz, rate_hz / 2]) <= 0):
        raise ValueError(f"the edges of the band, {edges_hz} Hz, must rise from above 0 to below {rate_hz / 2:g} Hz")

    # One pole of each conjugate pair, and with an odd order the real one, which has no partner.
    upper = np.exp(1j * np.pi * (0.5 + (np.arange(order // 2) + 0.5) / order))
    edges = np.tan(np.pi * np.array(edges_hz) / rate_hz)

    if len(edges) == 2:
        split = [_band_poles(pole, *edges) for pole in upper]
        poles = [[pole, pole.conjugate()] for pair in split for pole in pair] + [_band_poles(-1, *edges)] * (order % 2)
        passed = np.exp(2j * np.arctan(np.sqrt(edges.prod())))
        return np.array([_section([1, -1], pair, passed) for pair in poles])

    poles = [edges * [pole, pole.conjugate()] for pole in upper] + [-edges] * (order % 2)
    zero = -1 if low_hz is None else 1
    return np.array([_section([zero] * len(pair), pair, -zero) for pair in poles])


def _band_poles(pole: complex, low: float, high: float) -> ComplexArray:
    half = pole * (high - low) / 2
    return half + np.sqrt(half**2 - low * high + 0j) * np.array([1, -1])


def _section(zeros: list[int], analog_poles: Array | list[complex], passed: complex) -> FloatArray:
    """One section by the bilinear transform, with a gain of one at the point `passed` of the unit circle."""
    poles = np.asarray(analog_poles)
    numerator, denominator = np.zeros((2, 3))
    numerator[: len(zeros) + 1] = np.poly(zeros)
    denominator[: len(poles) + 1] = np.poly((1 + poles) / (1 - poles)).real
    numerator *= abs(np.polyval(denominator, passed) / np.polyval(numerator, passed))
    return np.concatenate((numerator, denominator))


def group_delay_s(sections: FloatArray, frequency_hz: float, rate_hz: float) -> float:
    """How much a filter delays what lies near a frequency of its pass band."""
    powers = np.arange(3)
    terms = sections.reshape(-1, 2, 3) * np.exp(-2j * np.pi * frequency_hz / rate_hz * powers)
    delays = ((terms @ powers) / terms.sum(axis=-1)).real
    return float((delays[:, 0] - delays[:, 1]).sum() / rate_hz)
