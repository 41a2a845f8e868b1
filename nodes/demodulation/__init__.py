"""From I/Q to chest displacement."""

from nodes.demodulation.arctangent import demodulate_arctangent, demodulate_dacm
from nodes.demodulation.linear import balanced_distances_mm, combine_channels
from nodes.demodulation.spectrum import complex_spectrum

__all__ = ["balanced_distances_mm", "combine_channels", "complex_spectrum", "demodulate_arctangent", "demodulate_dacm"]
