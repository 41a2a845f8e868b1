"""Undoing the receiver's offset and imbalance, and the difference between two clocks."""

from nodes.calibration.published.centres import centre_l1, centre_lm, centre_park, centre_yuen
from nodes.calibration.published.imbalance import imbalance_from_extrema, imbalance_from_spectrum
from nodes.dsp.clocks import Clock, clock_from_correlation, clock_from_pulses, pulse_times_s, retime
from nodes.dsp.iq.ellipse import fit_ellipse, fit_ellipse_algebraic
from nodes.dsp.iq.imbalance import gram_schmidt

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
