"""Simulated people under simulated radars, with known truth."""

from nodes.simulation.recording import Simulation, simulate_cw, simulate_fmcw, simulate_uwb
from nodes.simulation.shapes import iwata_breath, li_beat, li_breath
from nodes.simulation.waveform import Waveform

__all__ = [
    "Simulation",
    "Waveform",
    "iwata_breath",
    "li_beat",
    "li_breath",
    "simulate_cw",
    "simulate_fmcw",
    "simulate_uwb",
]
