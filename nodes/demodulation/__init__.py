"""From I/Q to chest displacement."""

from nodes.demodulation.published.arctangent import demodulate_arctangent, demodulate_dacm
from nodes.demodulation.published.linear import balanced_distances_mm, combine_channels
from nodes.demodulation.published.spectrum import complex_spectrum

__all__ = ["balanced_distances_mm", "combine_channels", "complex_spectrum", "demodulate_arctangent", "demodulate_dacm"]
