"""Taking chest motion apart: mode decompositions, and other ways to tell the heartbeat from breathing."""

from nodes.separation.convolution import convolution_filter
from nodes.separation.decomposition import ConvergenceWarning, Decomposition
from nodes.separation.empirical import ceemdan, eemd, emd
from nodes.separation.harmonics import cancel_harmonics
from nodes.separation.heart_sounds import heart_sound_envelope
from nodes.separation.hilbert import hilbert_spectrum
from nodes.separation.iaa import iaa_spectrum
from nodes.separation.online_empirical import online_emd
from nodes.separation.polynomial import polynomial_fit
from nodes.separation.projective import lpnr
from nodes.separation.selection import choose_modes
from nodes.separation.singular import hankel_svd, svd_matched_filter, svd_template
from nodes.separation.stitching import Separated
from nodes.separation.two_radars import complex_fastica, rotate_iq, two_radar_separation
from nodes.separation.variational import vmd
from nodes.separation.wavelets import wavelet_separation
from nodes.separation.windowed_modes import online_vmd

__all__ = [
    "ConvergenceWarning",
    "Decomposition",
    "Separated",
    "cancel_harmonics",
    "ceemdan",
    "choose_modes",
    "complex_fastica",
    "convolution_filter",
    "eemd",
    "emd",
    "hankel_svd",
    "heart_sound_envelope",
    "hilbert_spectrum",
    "iaa_spectrum",
    "lpnr",
    "online_emd",
    "online_vmd",
    "polynomial_fit",
    "rotate_iq",
    "svd_matched_filter",
    "svd_template",
    "two_radar_separation",
    "vmd",
    "wavelet_separation",
]
