"""Undoing the receiver's offset and imbalance, and the difference between two clocks."""

from nodes.calibration.centres import centre_l1, centre_lm, centre_park, centre_yuen
from nodes.calibration.clocks import Clock, clock_from_correlation, clock_from_pulses, pulse_times_s, retime
from nodes.calibration.ellipse import fit_ellipse, fit_ellipse_algebraic
from nodes.calibration.imbalance import gram_schmidt, imbalance_from_extrema, imbalance_from_spectrum

__all__ = [
    "Clock",
    "centre_l1",
    "centre_lm",
    "centre_park",
    "centre_yuen",
    "clock_from_correlation",
    "clock_from_pulses",
    "fit_ellipse",
    "fit_ellipse_algebraic",
    "gram_schmidt",
    "imbalance_from_extrema",
    "imbalance_from_spectrum",
    "pulse_times_s",
    "retime",
]
