from flowgraph.testing import run_node, signal
from nodes.demodulation.automatic import Automatic
from nodes.kinds import IQ
from nodes.quality.bed_state import BedState
from nodes.quality.faults import Faults
from nodes.quality.movement.gate import Gate
from tests.nodes.quality.beds import K_BAND_HZ, clock, during, echo, noise, pulses, wave

# Seconds then end between samples.
RATE_HZ = 1953.125 / 19


def eventful():
    """Breathing, a movement, a cloud of two reflectors, and an empty bed."""
    time_s = clock(70, RATE_HZ)
    chest_mm = wave(time_s, 15, 3) + pulses(time_s) + during(time_s, 16, 19) * wave(time_s, 60, 30)
    iq = echo(chest_mm) + during(time_s, 19, 60) * 0.9 * echo(-1.3 * chest_mm)
    return signal(IQ, (time_s < 55) * iq + 2 + noise(len(iq), 0.01), RATE_HZ, carrier_hz=K_BAND_HZ)


def automatic(_):
    iq = eventful()
    return Automatic(), iq, run_node(Gate(), iq)


def bed_state(_):
    _, iq, movement = automatic(_)
    return BedState(), iq, movement, run_node(Faults(), iq), run_node(Automatic(), iq, movement)[1]


EXAMPLES = {"demodulate.auto": automatic, "quality.state": bed_state}
