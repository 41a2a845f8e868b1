"""Inputs that are smaller than the stock ones, for the heavy methods, and a second view for two radars."""

import numpy as np

from flowgraph.testing import signal
from nodes.kinds import IQ
from nodes.separation.empirical.online import OnlineEmd
from nodes.separation.empirical.windowed import Ceemdan, Eemd
from nodes.separation.filtering.harmonics import CancelHarmonics
from nodes.separation.filtering.wavelets import WaveletSeparation
from nodes.separation.subspace.svd import HankelSvd, SvdMatchedFilter
from nodes.separation.subspace.two_radars import TwoRadars
from nodes.separation.variational.online import Vmd
from tests.nodes.separation.chests import chest, motion


def on_slow_chest(node):
    return lambda _: (node, motion(chest(rate_hz=10, noise_mm=0.02)[0], 10))


def two_radars(_):
    whole, breathing, heart = chest(noise_mm=0.02)
    return TwoRadars(), signal(IQ, np.exp(0.1j * whole), 20), signal(IQ, np.exp(0.03j * breathing + 0.2j * heart), 20)


NODES = [Eemd(trials=4), Ceemdan(trials=4), Vmd(), OnlineEmd(max_window_s=5), HankelSvd(), SvdMatchedFilter()]
NODES += [CancelHarmonics(), WaveletSeparation()]
EXAMPLES = {node.type_name: on_slow_chest(node) for node in NODES} | {TwoRadars.type_name: two_radars}
