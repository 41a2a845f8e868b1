"""From the frames of FMCW and impulse radars to the motion of one chest."""

from nodes.ranging.downconversion import downconvert
from nodes.ranging.fft import range_fft
from nodes.ranging.published.clutter import subtract_mean, subtract_previous, subtract_svd, subtract_trend
from nodes.ranging.published.movement import autocorrelation_width, bin_spread, movement_energy
from nodes.ranging.published.selection import bin_by_coherence, bin_by_magnitude, bin_by_phase_variance, sum_bins

__all__ = [
    "autocorrelation_width",
    "bin_by_coherence",
    "bin_by_magnitude",
    "bin_by_phase_variance",
    "bin_spread",
    "downconvert",
    "movement_energy",
    "range_fft",
    "subtract_mean",
    "subtract_previous",
    "subtract_svd",
    "subtract_trend",
    "sum_bins",
]
