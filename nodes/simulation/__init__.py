"""Simulated people under simulated radars, with known truth."""

from nodes.simulation.recording import Simulation, simulate_cw
from nodes.simulation.shapes import iwata_breath, li_beat, li_breath

__all__ = ["Simulation", "iwata_breath", "li_beat", "li_breath", "simulate_cw"]
