from nodes.simulation.radars.cw import SimulatedCw
from nodes.simulation.radars.fmcw import SimulatedFmcw
from nodes.simulation.radars.uwb import SimulatedUwb

EVENTFUL = {
    "scene": "apnea@1+4, movement@5+2, stuck@8+2.5, gap@11+1, posture@12+2, absent@19+5",
    "packet_loss": 0.03,
    "vibration_mm": 0.05,
    "second_reflector": 0.3,
}

EXAMPLES = {
    "source.simulated_cw": lambda _: (SimulatedCw(rate_hz=97.3, ac_coupling_hz=0.2, clip_level=1, **EVENTFUL),),
    "source.simulated_fmcw": lambda _: (SimulatedFmcw(receivers=2, neighbour_m=2.2, **EVENTFUL),),
    "source.simulated_uwb": lambda _: (SimulatedUwb(neighbour_m=2.2, **EVENTFUL),),
}
