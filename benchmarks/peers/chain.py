"""The chain that every system runs, and its graph for Flowgraph.

The library's demodulators and estimators do more than the peers' do, so those two stages are written out here.
"""

import numpy as np

from flowgraph import Input, Kind, Node, Output, Signal, Source, StreamType, WindowNode, state
from nodes.kinds import IQ, PHASE

RATE_HZ = 100
CUTOFF_HZ = 3.0
ORDER = 4
WINDOW_S = 10
BAND_HZ = (0.1, 0.7)
BREATHING_BPM = 18

# Ten seconds that repeat, so that the source costs nothing in any system.
LOOP = np.exp(2j * np.sin(2 * np.pi * BREATHING_BPM / 60 * np.arange(10 * RATE_HZ) / RATE_HZ))

TAPER = np.hanning(WINDOW_S * RATE_HZ)
PEAKS = Kind("peaks", columns={"rate_bpm": float}, result=True)

GRAPH = {
    "version": 1,
    "plugins": [__file__],
    "nodes": {
        "radar": {"type": "peer.loop", "realtime": True},
        "smooth": {"type": "filter.lowpass", "input": "radar", "cutoff_hz": CUTOFF_HZ, "order": ORDER},
        "chest": {"type": "peer.arctangent", "input": "smooth"},
        "rate": {"type": "peer.peak", "input": "chest", "window_s": WINDOW_S},
    },
}


def second_of_iq(second: int) -> np.ndarray:
    return LOOP.reshape(-1, RATE_HZ)[second % 10]


def unwrapped_angle(iq: np.ndarray, last: float) -> np.ndarray:
    return np.unwrap(np.concatenate(([last], np.angle(iq))))[1:]


def peak_bpm(spectrum: np.ndarray) -> float:
    """The tallest line in the band, of a spectrum whose lines are 1 / WINDOW_S apart."""
    first, last = (round(edge_hz * WINDOW_S) for edge_hz in BAND_HZ)
    return 60 * (first + int(np.argmax(spectrum[first : last + 1]))) / WINDOW_S


class Loop(Source, type="peer.loop"):
    """Steady breathing."""

    output = Output(IQ)

    def output_type(self) -> StreamType:
        return IQ.stream(RATE_HZ, carrier_hz=24e9)

    def read(self, start: int, count: int) -> np.ndarray:
        return LOOP[start % len(LOOP) :][:count]


class Arctangent(Node, type="peer.arctangent"):
    """The phase."""

    input = Input(IQ)
    output = Output(PHASE)

    @state
    def last(self) -> float:
        return 0.0

    def process(self, iq: Signal) -> np.ndarray:
        phase = unwrapped_angle(iq.values, self.last)
        self.last = phase[-1]
        return phase


class Peak(WindowNode, type="peer.peak"):
    """The rate of the tallest line."""

    input = Input(PHASE)
    output = Output(PEAKS)

    def measure(self, window: np.ndarray) -> dict[str, float]:
        return {"rate_bpm": peak_bpm(np.abs(np.fft.rfft(window * TAPER)))}
