"""What every simulated radar shares: the person, the scene, the truth and the faults of the link."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from flowgraph import Kind, Source, state
from flowgraph.streams import INSTANT_S, Array, samples_before
from nodes.patients import PatientName
from nodes.simulation.body import Body, Motion
from nodes.simulation.chance import stream_of
from nodes.simulation.people import Person, draw_person
from nodes.simulation.rhythm import Rhythm, mean_rates
from nodes.simulation.scene import Scene, Script
from nodes.simulation.shapes import BeatShape, BreathShape

# A row each whole second. Rates are unknown in an empty bed, and so is breathing in an apnea.
TRUTH = Kind("truth", columns={"state": str, "resp_rate_bpm": float, "heart_rate_bpm": float})

# True rates are means over the times that a monitor's readings stand for.
TRUE_BREATHING_S = 30.0
TRUE_HEART_S = 15.0

# Cycles are kept this long: the longer of those windows, and the slowest breath before it.
REMEMBERED_S = 70.0

# Motion is worked out this far ahead, which spreads NumPy's overhead. Beds take turns, so that no tick pays for all.
BLOCK_S = 8

# Samples are lost this much at a time.
PACKET_S = 0.1


class SimulatedBed(Source):
    """A person in a bed. A subclass adds the radar, by writing `output_type` and `receive`."""

    seed: int = Field(0, description="With the bed's id, decides the person and all that is left to chance.")
    length_s: float | None = Field(None, gt=0, description="How long the stream lasts; endless if left out.")
    rate_hz: float = Field(100.0, ge=2, le=20_000, description="Samples or frames a second.")
    patient: PatientName = Field("adult", description="The population that the person is drawn from.")
    scene: Script = Field((), description="What happens, such as `apnea@60+20, posture@300+8/1800, absent@900+60`.")

    breathing_bpm: float | None = Field(None, ge=2, le=150, description="Mean breathing rate; drawn if left out.")
    heart_bpm: float | None = Field(None, ge=20, le=300, description="Mean heart rate; drawn if left out.")
    depth_mm: float | None = Field(None, ge=0, le=100, description="Breathing, peak to peak; drawn if left out.")
    heartbeat_mm: float | None = Field(None, ge=0, le=10, description="A beat, peak to peak; drawn if left out.")
    heart_sounds_mm: float | None = Field(None, ge=0, le=1, description="Peak of the first sound; drawn if left out.")
    breath_shape: BreathShape | None = Field(None, description="The model of a breath; drawn if left out.")
    beat_shape: BeatShape | None = Field(None, description="The model of a beat; drawn if left out.")
    sinus_arrhythmia: float | None = Field(
        None, ge=0, le=0.3, description="The share by which breathing swings the beat interval; drawn if left out."
    )
    variability: float = Field(1.0, ge=0, le=5, description="Scales drift, jitter and sway; 0 is a metronome.")

    second_reflector: float = Field(0.0, ge=0, le=10, description="The belly's echo, relative to the chest's.")
    vibration_mm: float = Field(0.0, ge=0, le=100, description="RMS vibration between radar and bed.")
    vibration_hz: float = Field(1.2, ge=0.05, le=100, description="The resonance of that vibration.")
    packet_loss: float = Field(0.0, ge=0, le=1, description="The chance that each 0.1 s of samples is lost.")
    view: int = Field(0, ge=0, description="Radars with one seed and different views see one chest from other sides.")
    clock_offset_s: float = Field(0.0, ge=0, le=3600, description="The scene's time at this radar's first sample.")
    clock_drift_ppm: float = Field(0.0, ge=-1e5, le=1e5, description="How much longer this radar's second is.")

    def receive(self, motion: Motion) -> Array:
        """What the radar makes of the next stretch of motion. It must not matter where stretches end."""
        raise NotImplementedError

    @cached_property
    def person(self) -> Person:
        drawn = draw_person(self.patient, self._name)
        traits = (trait.name for trait in dataclasses.fields(Person))
        given = {trait: value for trait in traits if (value := getattr(self, trait, None)) is not None}
        steadied: dict[str, Any] = {"sinus_arrhythmia": drawn.sinus_arrhythmia * self.variability}
        return dataclasses.replace(drawn, **{**steadied, **given})

    def new_rhythm(self) -> Rhythm:
        """This bed's breaths and beats, from the start."""
        return Rhythm.of(self._name, self.patient, self.person, Scene.of(self.scene))

    def chance(self, purpose: str) -> np.random.Generator:
        """Random numbers of this radar's own."""
        return stream_of(self._name, self.view, purpose)

    @property
    def _name(self) -> str:
        return f"{self.seed}/{self.context.bed}"

    @state
    def body(self) -> Body:
        unrest = stream_of(self._name, "unrest")
        surroundings = (self.second_reflector, self.vibration_mm, self.vibration_hz)
        return Body(self.new_rhythm(), self.rate_hz, unrest, self.view, *surroundings)

    @state
    def ahead(self) -> tuple[int, int, Motion] | None:
        """The first sample of the latest block, the second at which it ends, and its motion."""
        return None

    @state
    def due(self) -> list[dict[str, Any]]:
        """Rows of truth that the samples have not reached yet."""
        return []

    @state
    def noise(self) -> np.random.Generator:
        return self.chance("noise")

    @state
    def last_sample(self) -> Array | None:
        return None

    def duration_s(self) -> float | None:
        return self.length_s

    def read(self, start: int, count: int) -> tuple[Array, list[dict[str, Any]]] | None:
        if self.length_s is not None:
            count = min(count, samples_before(self.length_s, self.rate_hz) - start)
        return self.advance(start, count)[:2] if count > 0 else None

    def advance(self, start: int, count: int) -> tuple[Array, list[dict[str, Any]], Motion]:
        """The next samples, the rows of truth up to their end, and the motion behind them."""
        motion = self._motion(start, start + count)
        values = self.receive(motion)
        if self.scene:
            self._break_down(values, self._scene_time_s(np.arange(start, start + count) / self.rate_hz))
        if self.packet_loss:
            values[self._lost(start, count)] = np.nan

        until_s = (start + count) / self.rate_hz + INSTANT_S
        truth = [row for row in self.due if row["time_s"] <= until_s]
        self.due = self.due[len(truth) :]
        return values, truth, motion

    def _scene_time_s(self, radar_s: Array) -> Array:
        return self.clock_offset_s + radar_s * (1 + self.clock_drift_ppm / 1e6)

    def _motion(self, start: int, stop: int) -> Motion:
        parts = []
        while start < stop:
            first, _, block = self.ahead or self._next_block()
            if start == first + len(block.echo):
                first, _, block = self._next_block()
            parts.append(block.cut(start - first, stop - first))
            start += len(parts[-1].echo)
        return parts[0] if len(parts) == 1 else Motion._make(map(np.concatenate, zip(*parts, strict=True)))

    def _next_block(self) -> tuple[int, int, Motion]:
        from_s = self.ahead[1] if self.ahead else 0
        to_s = from_s + (BLOCK_S if self.ahead else 1 + int(stream_of(self._name, "turn").integers(BLOCK_S)))
        first, stop = samples_before(from_s, self.rate_hz), samples_before(to_s, self.rate_hz)

        times_s = self._scene_time_s(np.arange(first, stop) / self.rate_hz)
        self.body.rhythm.forget(times_s[0] - REMEMBERED_S)
        self.ahead = first, to_s, self.body.move(times_s)
        self.due += self._truth(np.arange(from_s + 1.0, to_s + 1))
        return self.ahead

    def _truth(self, seconds: Array) -> list[dict[str, Any]]:
        rhythm, times_s = self.body.rhythm, self._scene_time_s(seconds)
        rhythm.draw_until(times_s[-1])
        arrived_s = [rhythm.scene.arrival_s(time_s) for time_s in times_s.tolist()] if self.scene else 0.0
        breathing = mean_rates(rhythm.lungs.cycles, np.maximum(times_s - TRUE_BREATHING_S, arrived_s), times_s).tolist()
        heart = mean_rates(rhythm.heart.cycles, np.maximum(times_s - TRUE_HEART_S, arrived_s), times_s).tolist()

        rows = []
        for second, time_s, breaths, beats in zip(seconds.tolist(), times_s.tolist(), breathing, heart, strict=True):
            if self.scene and rhythm.scene.at(time_s, "absent", "new_patient"):
                breaths = beats = math.nan
            if self.scene and rhythm.scene.apneas(time_s, time_s):
                breaths = math.nan
            rates = {"resp_rate_bpm": breaths, "heart_rate_bpm": beats}
            rows.append({"time_s": second, "state": rhythm.scene.state(time_s), **rates})
        return rows

    def _break_down(self, values: Array, times_s: Array) -> None:
        """Repeat the last sample while the input is stuck, and lose the samples of a gap."""
        scene = self.body.rhythm.scene
        for span in scene.during(times_s[0], times_s[-1], "stuck"):
            begin, end = times_s.searchsorted([span.start_s, span.end_s])
            before = values[begin - 1] if begin else self.last_sample
            values[begin:end] = values[0] if before is None else before
        self.last_sample = values[-1:].copy()

        for span in scene.during(times_s[0], times_s[-1], "gap"):
            values[slice(*times_s.searchsorted([span.start_s, span.end_s]))] = np.nan

    def _lost(self, start: int, count: int) -> Array:
        packets = np.arange(start, start + count) // max(1, round(PACKET_S * self.rate_hz))
        chance = self.chance("loss")
        chance.bit_generator.advance(int(packets[0]))  # type: ignore[attr-defined]
        return (chance.random(packets[-1] - packets[0] + 1) < self.packet_loss)[packets - packets[0]]
