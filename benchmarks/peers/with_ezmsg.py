"""The chain in ezmsg, from ezmsg-sigproc's own units where it has them. All run in one process, its cheapest way."""

import asyncio
import itertools
import sys
import time
from collections.abc import AsyncGenerator

import ezmsg.core as ez
from ezmsg.sigproc.butterworthfilter import ButterworthFilter
from ezmsg.sigproc.spectrum import SpectralTransform, Spectrum, WindowFunction
from ezmsg.sigproc.window import Window
from ezmsg.util.messages.axisarray import AxisArray, replace

from benchmarks.peers import chain

BEDS = int(sys.argv[1])
TURNS = itertools.count()
RATES = itertools.count(1)


class Radar(ez.Unit):
    OUTPUT_SIGNAL = ez.OutputStream(AxisArray)

    @ez.publisher(OUTPUT_SIGNAL)
    async def send(self) -> AsyncGenerator:
        began = time.monotonic() + next(TURNS) / BEDS
        for second in itertools.count():
            await asyncio.sleep(began + second + 1 - time.monotonic())
            axes = {"time": AxisArray.TimeAxis(fs=chain.RATE_HZ, offset=second)}
            yield self.OUTPUT_SIGNAL, AxisArray(chain.second_of_iq(second), dims=["time"], axes=axes)


class Arctangent(ez.Unit):
    INPUT_SIGNAL = ez.InputStream(AxisArray)
    OUTPUT_SIGNAL = ez.OutputStream(AxisArray)

    last = 0.0

    @ez.subscriber(INPUT_SIGNAL)
    @ez.publisher(OUTPUT_SIGNAL)
    async def demodulate(self, message: AxisArray) -> AsyncGenerator:
        phase = chain.unwrapped_angle(message.data, self.last)
        self.last = phase[-1]
        yield self.OUTPUT_SIGNAL, replace(message, data=phase)


class Peak(ez.Unit):
    INPUT_SIGNAL = ez.InputStream(AxisArray)

    @ez.subscriber(INPUT_SIGNAL)
    async def find(self, message: AxisArray) -> None:
        if chain.peak_bpm(message.data.ravel()) == chain.BREATHING_BPM and (count := next(RATES)) % 10 == 0:
            print("rates", count, flush=True)


def main() -> None:
    units, connections = {}, []
    for bed in range(BEDS):
        stages = [
            Radar(),
            ButterworthFilter(order=chain.ORDER, cutoff=chain.CUTOFF_HZ, coef_type="sos"),
            Arctangent(),
            Window(window_dur=chain.WINDOW_S, window_shift=1.0, zero_pad_until="none"),
            Spectrum(window=WindowFunction.HANNING, transform=SpectralTransform.REL_POWER),
            Peak(),
        ]
        units |= {f"BED{bed}_{index}": stage for index, stage in enumerate(stages)}
        connections += [(one.OUTPUT_SIGNAL, other.INPUT_SIGNAL) for one, other in itertools.pairwise(stages)]
    ez.run(components=units, connections=connections, force_single_process=True)


main()
