"""Taking chest motion apart: mode decompositions, and other ways to tell the heartbeat from breathing."""

from nodes.separation.decomposition import ConvergenceWarning, Decomposition
from nodes.separation.empirical.emd import ceemdan, eemd, emd
from nodes.separation.empirical.hilbert import hilbert_spectrum
from nodes.separation.empirical.online import online_emd
from nodes.separation.filtering.convolution import convolution_filter
from nodes.separation.filtering.harmonics import cancel_harmonics
from nodes.separation.filtering.heart_sounds import heart_sound_envelope
from nodes.separation.filtering.polynomial import polynomial_fit
from nodes.separation.filtering.wavelets import wavelet_separation
from nodes.separation.iaa import iaa_spectrum
from nodes.separation.selection import choose_modes
from nodes.separation.stitching import Separated
from nodes.separation.subspace.lpnr import lpnr
from nodes.separation.subspace.svd import hankel_svd, svd_matched_filter, svd_template
from nodes.separation.subspace.two_radars import complex_fastica, rotate_iq, two_radar_separation
from nodes.separation.variational.online import online_vmd
from nodes.separation.variational.vmd import vmd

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
