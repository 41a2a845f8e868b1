"""The chain that every system runs, and its source and graph for Flowgraph."""

import numpy as np

from flowgraph import Output, Source, StreamType
from nodes.kinds import IQ

RATE_HZ = 100
CUTOFF_HZ = 3.0
ORDER = 4
WINDOW_S = 10
BAND_HZ = (0.1, 0.7)
BREATHING_BPM = 18

# Ten seconds that repeat, so that the source costs nothing in any system.
LOOP = np.exp(2j * np.sin(2 * np.pi * BREATHING_BPM / 60 * np.arange(10 * RATE_HZ) / RATE_HZ))

GRAPH = {
    "version": 1,
    "plugins": [__file__],
    "nodes": {
        "radar": {"type": "source.loop", "realtime": True},
        "smooth": {"type": "filter.lowpass", "input": "radar", "cutoff_hz": CUTOFF_HZ, "order": ORDER},
        "chest": {"type": "demodulate.arctangent", "input": "smooth"},
        "rate": {"type": "estimate.fft", "input": "chest", "window_s": WINDOW_S, "band_hz": BAND_HZ},
    },
    "ward": {"rates": {"type": "sink.console", "input": "rate"}},
}


def second_of_iq(second: int) -> np.ndarray:
    return LOOP.reshape(-1, RATE_HZ)[second % 10]


def peak_bpm(spectrum: np.ndarray) -> float:
    """The tallest line in the band, of a spectrum whose lines are 1 / WINDOW_S apart."""
    first, last = (round(edge_hz * WINDOW_S) for edge_hz in BAND_HZ)
    return 60 * (first + int(np.argmax(spectrum[first : last + 1]))) / WINDOW_S


class Loop(Source, type="source.loop"):
    """Steady breathing."""

    output = Output(IQ)

    def output_type(self) -> StreamType:
        return IQ.stream(RATE_HZ, carrier_hz=24e9)

    def read(self, start: int, count: int) -> np.ndarray:
        return LOOP[start % len(LOOP) :][:count]
