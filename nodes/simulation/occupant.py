"""One simulated person on one radar's clock: their motion sample by sample, and the truth second by second."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from flowgraph import INSTANT_S, Kind, samples_before
from nodes.arrays import FloatArray
from nodes.simulation.body import Body, Motion
from nodes.simulation.rhythm import mean_rates
from nodes.simulation.seeds import stream_of

# A row each whole second. Rates are unknown in an empty bed, and so is breathing in an apnea.
TRUTH = Kind("truth", columns={"state": str, "resp_rate_bpm": float, "heart_rate_bpm": float})

Times = TypeVar("Times", float, FloatArray)
Truth = list[dict[str, Any]]

# True rates are means over the times that a monitor's readings stand for.
TRUE_BREATHING_S = 30.0
TRUE_HEART_S = 15.0

# Cycles are kept this long: the longer of those windows, and the slowest breath before it.
REMEMBERED_S = 70.0

# Motion is worked out this far ahead, which spreads NumPy's overhead. Beds take turns, so that no tick pays for all.
BLOCK_S = 8

# Cycles that nobody will see are drawn this much at a time.
SKIP_S = 600


@dataclass
class Occupant:
    """Works in blocks of its own, so nothing depends on how much is asked for at a time."""

    body: Body
    clock_offset_s: float = 0.0
    clock_drift_ppm: float = 0.0

    position: int = 0
    _block: Motion | None = None
    _block_end_s: int = 0
    _due: Truth = field(default_factory=list)

    def scene_time_s(self, radar_s: Times) -> Times:
        return self.clock_offset_s + radar_s * (1 + self.clock_drift_ppm / 1e6)

    def radar_time_s(self, scene_s: float) -> float:
        return (scene_s - self.clock_offset_s) / (1 + self.clock_drift_ppm / 1e6)

    def go_to(self, start: int) -> None:
        """Skip to a later sample, as a bed does that begins afresh in mid-stream."""
        if start <= self.position:
            return
        second = math.floor(start / self.body.rate_hz)
        for passed_s in range(self._block_end_s, second, SKIP_S):
            self.body.rhythm.draw_until(self.scene_time_s(float(passed_s)))
            self.body.rhythm.forget(self.scene_time_s(passed_s - REMEMBERED_S))

        self.position, self._block, self._block_end_s = samples_before(second, self.body.rate_hz), None, second
        self._due = []
        if start > self.position:
            self.live(start - self.position)

    def live(self, count: int) -> tuple[Motion, Truth]:
        """The motion at the next samples, and the rows of truth up to their end."""
        parts, stop = [], self.position + count
        while self.position < stop:
            block = self._block if self._block and len(self._block.echo) else self._next_block()
            parts.append(block.cut(0, stop - self.position))
            self._block = block.cut(stop - self.position, len(block.echo))
            self.position += len(parts[-1].echo)

        until_s = stop / self.body.rate_hz + INSTANT_S
        truth = [row for row in self._due if row["time_s"] <= until_s]
        self._due = self._due[len(truth) :]
        return parts[0] if len(parts) == 1 else Motion._make(map(np.concatenate, zip(*parts, strict=True))), truth

    def _next_block(self) -> Motion:
        body, from_s = self.body, self._block_end_s
        self._block_end_s += BLOCK_S if from_s else 1 + int(stream_of(body.rhythm.seed, "turn").integers(BLOCK_S))
        indexes = np.arange(self.position, samples_before(self._block_end_s, body.rate_hz))
        times_s = self.scene_time_s(indexes / body.rate_hz)

        body.rhythm.forget(times_s[0] - REMEMBERED_S)
        motion = body.move(times_s)
        self._due += self._truth(np.arange(from_s + 1.0, self._block_end_s + 1))
        return motion

    def _truth(self, seconds: FloatArray) -> Truth:
        rhythm, times_s = self.body.rhythm, self.scene_time_s(seconds)
        scene = rhythm.scene
        rhythm.draw_until(times_s[-1])

        arrived_s = [scene.arrival_s(time_s) for time_s in times_s.tolist()] if scene.lines else 0.0
        breathing = mean_rates(rhythm.lungs.cycles, np.maximum(times_s - TRUE_BREATHING_S, arrived_s), times_s).tolist()
        heart = mean_rates(rhythm.heart.cycles, np.maximum(times_s - TRUE_HEART_S, arrived_s), times_s).tolist()

        rows = []
        for second, time_s, breaths, beats in zip(seconds.tolist(), times_s.tolist(), breathing, heart, strict=True):
            if scene.at(time_s, "absent", "new_patient"):
                breaths = beats = math.nan
            if self.body.recorded or (scene.lines and scene.apneas(time_s, time_s)):
                breaths = math.nan
            if scene.at(time_s, "asystole"):
                beats = math.nan
            rates = {"resp_rate_bpm": breaths, "heart_rate_bpm": beats}
            rows.append({"time_s": second, "state": scene.state(time_s), **rates})
        return rows
