from functools import cache

from flowgraph.testing import run_node, signal
from nodes.events.published.spectral import SpectralApnea
from nodes.kinds import DISPLACEMENT
from nodes.ranging.downconversion import Downconvert
from nodes.ranging.fft import RangeFft
from nodes.ranging.follower import Follow
from nodes.ranging.jitter import Steady
from nodes.ranging.profiles import RangeGate
from nodes.ranging.published.clutter import Clutter
from nodes.ranging.published.movement import Movement
from nodes.ranging.published.selection import Select
from nodes.simulation import simulate_cw, simulate_fmcw, simulate_uwb


@cache
def profiles():
    chirps = simulate_fmcw(45, scene="movement@28+3", receivers=2, rate_hz=17.05).signal
    return run_node(RangeGate(far_m=2), run_node(RangeFft(), chirps))


def with_apneas():
    return simulate_cw(110, scene="apnea@25+20/65").chest_mm


EXAMPLES = {
    "events.spectral_apnea": lambda _: (SpectralApnea(), signal(DISPLACEMENT, with_apneas(), 100)),
    "range.fft": lambda _: (RangeFft(), simulate_fmcw(10, patient="neonate", receivers=1).signal),
    "range.downconvert": lambda _: (Downconvert(), simulate_uwb(10).signal),
    "range.steady": lambda _: (Steady(), run_node(Downconvert(), simulate_uwb(20).signal)),
    "range.gate": lambda _: (RangeGate(near_m=0.5, far_m=1), profiles()),
    "range.clutter": lambda _: (Clutter(method="trend", window_s=4), profiles()),
    "range.movement": lambda _: (Movement(window_s=3), profiles()),
    "range.select": lambda _: (Select(), profiles(), run_node(Clutter(), profiles())),
    "range.follow": lambda _: (Follow(), profiles()),
}
