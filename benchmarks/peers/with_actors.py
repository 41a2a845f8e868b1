"""The chain with one Ray actor for each node of each bed, each calling the next."""

import itertools
import signal
import sys
import time
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.peers import chain
from flowgraph.executors.ray import RayExecutor


def main(beds: int) -> None:
    import ray

    # Defined here, so that Ray sends these classes by value.
    rate_hz, order, cutoff_hz, length = chain.RATE_HZ, chain.ORDER, chain.CUTOFF_HZ, chain.WINDOW_S * chain.RATE_HZ
    first, last = (round(edge_hz * chain.WINDOW_S) for edge_hz in chain.BAND_HZ)
    breathing_line = round(chain.BREATHING_BPM / 60 * chain.WINDOW_S)

    @ray.remote(num_cpus=0)
    class LowPass:
        def __init__(self, onward: Any) -> None:
            import scipy.signal

            self.onward, self.filter = onward, scipy.signal.sosfilt
            self.sos = scipy.signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
            self.memory = np.zeros((len(self.sos), 2), complex)

        def push(self, iq: np.ndarray) -> None:
            smooth, self.memory = self.filter(self.sos, iq, zi=self.memory)
            self.onward.push.remote(smooth)

    @ray.remote(num_cpus=0)
    class Arctangent:
        def __init__(self, onward: Any) -> None:
            self.onward, self.last = onward, 0.0

        def push(self, iq: np.ndarray) -> None:
            phase = np.unwrap(np.concatenate(([self.last], np.angle(iq))))[1:]
            self.last = phase[-1]
            self.onward.push.remote(phase)

    @ray.remote(num_cpus=0)
    class Spectrum:
        def __init__(self) -> None:
            self.window, self.taper, self.right = np.zeros(length), np.hanning(length), 0

        def push(self, phase: np.ndarray) -> None:
            self.window = np.concatenate((self.window, phase))[-length:]
            spectrum = np.abs(np.fft.rfft(self.window * self.taper))
            self.right += int(first + np.argmax(spectrum[first : last + 1]) == breathing_line)

        def count(self) -> int:
            return self.right

    ends = [Spectrum.remote() for _ in range(beds)]
    middles = [Arctangent.remote(end) for end in ends]
    starts = [LowPass.remote(middle) for middle in middles]
    for second in itertools.count():
        ray.get([start.push.remote(chain.second_of_iq(second)) for start in starts])
        if second % 2 == 0:
            print("rates", sum(ray.get([end.count.remote() for end in ends])), flush=True)
        time.sleep(1 - time.time() % 1)


signal.signal(signal.SIGTERM, lambda *_: sys.exit())
with closing(RayExecutor(address=None, workers=None)):  # the embedded Ray that stays on this machine
    main(int(sys.argv[1]))
