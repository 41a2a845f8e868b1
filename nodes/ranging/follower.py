"""The default way from range profiles to chest motion."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flowgraph import INSTANT_S, Output, Signal, StreamType, Table, kernel, samples_before, state
from nodes.arrays import Array, BoolArray, ComplexArray, FloatArray
from nodes.dsp.phase import ANGLE, LOST, TRACKED, displacement_type, mm_per_radian, phase_step
from nodes.kinds import DISPLACEMENT, QUALITY
from nodes.patients import PatientName
from nodes.quality.state_machine import STATE_COLUMNS
from nodes.ranging.bin_tracker import BinTracker, Layout
from nodes.ranging.motion_detector import MotionDetector
from nodes.ranging.profiles import GatedNode, detail

# Fits need no more frames a second than this.
FIT_RATE_HZ = 20.0
# Lowest frame rate that tells motion from noise.
LOWEST_RATE_HZ = 4.0


COLUMNS = {**STATE_COLUMNS, "range_m": float, "millimetres": bool, "undersampled": bool}


@kernel
def add_up_turns(turns: ComplexArray, arrived: BoolArray, track: FloatArray, rate_hz: float) -> FloatArray:
    """The phase at each frame, from the turn that each frame that arrived has made since the last such."""
    phases, taken = np.full(len(arrived), np.nan), 0
    for index in range(len(arrived)):
        if arrived[index]:
            track[ANGLE] += phase_step(turns[taken], track, rate_hz)
            phases[index], taken = track[ANGLE], taken + 1
        track[LOST] = 0 if arrived[index] else track[LOST] + 1
    return phases


class Follow(GatedNode, type="range.follow"):
    """Find the chest within a range gate, follow it from bin to bin, and give its motion and the bed's state.

    Receivers and neighbouring bins are combined by quality, anew each second. Motion is summed from frame to frame,
    each pair read with the same weights, so a change of bin or weights leaves no step. A held breath stays
    `measuring` while the chest's echo is there. Nothing depends on the scale of the samples.
    """

    chest = Output(DISPLACEMENT)
    quality = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    patient: PatientName = Field("adult", description="Sets how far a chest may go before that is body movement.")

    @cached_property
    def stride(self) -> int:
        return max(1, int(self.input.rate_hz / FIT_RATE_HZ))

    @state
    def tracker(self) -> BinTracker:
        bins = detail(self.input, "range_start_m"), detail(self.input, "range_step_m"), self.bins.start, self.bins.stop
        return BinTracker(Layout(*bins, mm_per_radian(self.input.carrier_hz)), MotionDetector(self.patient))

    @state
    def this_second(self) -> list[Array]:
        return []

    @state
    def last_frame(self) -> Array:
        """The cells of the last frame that was not lost."""
        return np.zeros((1, math.prod(self.input.shape)), np.complex64)

    @state
    def track(self) -> FloatArray:
        return np.zeros(TRACKED)

    def output_type(self) -> tuple[StreamType, StreamType]:
        self.require_bins()
        if self.input.rate_hz < LOWEST_RATE_HZ:
            raise ValueError(
                f"{self.input.rate_hz:g} frames a second are too few to follow a chest; "
                f"set the radar to {LOWEST_RATE_HZ:g} at the very least, and to {FIT_RATE_HZ:g} if it can"
            )
        return displacement_type(self.input), self.input.as_kind(QUALITY, rate_hz=1.0, columns=COLUMNS)

    def process(self, profiles: Signal) -> tuple[FloatArray, Table]:
        phases, rows = [np.empty(0)], []
        while len(profiles):
            second = math.floor(profiles.start / self.input.rate_hz + INSTANT_S) + 1
            part, profiles = profiles.split(second)
            phases.append(self._phases(part))
            self.this_second.append(part.values)
            if part.stop == samples_before(second, self.input.rate_hz):
                rows.append(self._row(second))
        return np.concatenate(phases) * mm_per_radian(self.input.carrier_hz), rows

    def _phases(self, part: Signal) -> FloatArray:
        lost, beam = part.lost(), self.tracker.beam
        arrived = np.ones(len(part), bool) if lost is None else ~lost
        cells = np.concatenate((self.last_frame, part.values.reshape(len(part), -1)[arrived]))
        self.last_frame = cells[-1:]
        if beam is None and self.tracker.starting:
            return np.full(len(part), np.nan)

        turns = np.ones(len(cells) - 1, np.complex128) if beam is None else beam.turns(cells)
        return add_up_turns(turns, arrived, self.track, self.input.rate_hz)

    def _row(self, second: int) -> dict[str, Any]:
        frames, self.this_second = np.concatenate(self.this_second), []
        return {"time_s": second, "millimetres": False, "undersampled": False, **self.tracker.look(frames, self.stride)}
