"""What every simulated radar shares: the person, the scene, the truth and the faults of the link."""

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flowgraph import InputPath, Source, samples_before, state
from nodes.arrays import Array
from nodes.patients import PatientName
from nodes.simulation.body import Body, Motion
from nodes.simulation.occupant import Occupant, Truth
from nodes.simulation.people import Person, draw_person
from nodes.simulation.recorded import RecordedBreathing, load
from nodes.simulation.rhythm import Rhythm
from nodes.simulation.scene import MAX_LENGTH_S, Scene, Script
from nodes.simulation.seeds import stream_of
from nodes.simulation.shapes import BeatShape, BreathShape

# Samples are lost this much at a time.
PACKET_S = 0.1


class Stretch(NamedTuple):
    """A source's outputs for some samples, in the order of its ports, and the motion behind them."""

    values: Array
    truth: Truth
    neighbour_truth: Truth
    motion: Motion


class SimulatedBed(Source):
    """A person in a bed. A subclass adds the radar, by writing `output_type` and `receive`."""

    seed: int = Field(0, description="With the bed's id, decides the person and all that is left to chance.")
    length_s: float | None = Field(
        None, gt=0, le=MAX_LENGTH_S, description="How long the stream lasts; endless if left out."
    )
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

    breathing_path: InputPath | None = Field(
        None, description="A recording of a real chest or belt to breathe with, scaled to `depth_mm`."
    )
    breathing_column: str | None = Field(None, description="Its column, if it has several.")
    breathing_rate_hz: float | None = Field(None, gt=0, le=1e6, description="Its sample rate, if it does not say.")

    second_reflector: float = Field(0.0, ge=0, le=10, description="The belly's echo, relative to the chest's.")
    vibration_mm: float = Field(0.0, ge=0, le=100, description="RMS vibration between radar and bed.")
    vibration_hz: float = Field(1.2, ge=0.05, le=100, description="The resonance of that vibration.")
    packet_loss: float = Field(0.0, ge=0, le=1, description="The chance that each 0.1 s of samples is lost.")
    view: int = Field(0, ge=0, description="Radars with one seed and different views see one chest from other sides.")
    clock_offset_s: float = Field(0.0, ge=0, le=3600, description="The scene's time at this radar's first sample.")
    clock_drift_ppm: float = Field(0.0, ge=-1e5, le=1e5, description="How much longer this radar's second is.")

    def receive(self, motion: Motion) -> tuple[Array, Truth]:
        """What the radar makes of the next motion, wherever that is cut, and the truth of anyone else in view."""
        raise NotImplementedError

    @cached_property
    def person(self) -> Person:
        drawn = draw_person(self.patient, self.name)
        traits = (trait.name for trait in dataclasses.fields(Person))
        given = {trait: value for trait in traits if (value := getattr(self, trait, None)) is not None}
        steadied: dict[str, Any] = {"sinus_arrhythmia": drawn.sinus_arrhythmia * self.variability}
        return dataclasses.replace(drawn, **{**steadied, **given})

    @property
    def recorded(self) -> RecordedBreathing | None:
        path = self.breathing_path
        return RecordedBreathing(str(path), self.breathing_column, self.breathing_rate_hz) if path else None

    @model_validator(mode="after")
    def _breathing_can_be_read(self) -> Self:
        if self.recorded:
            load(self.recorded)
        return self

    def new_rhythm(self) -> Rhythm:
        """This bed's breaths and beats, from the start."""
        return Rhythm.of(self.name, self.patient, self.person, Scene.of(self.scene))

    def chance(self, purpose: str) -> np.random.Generator:
        """Random numbers of this radar's own."""
        return stream_of(self.name, self.view, purpose)

    @property
    def name(self) -> str:
        """What all chance is drawn from."""
        return f"{self.seed}/{self.context.bed}"

    @state
    def occupant(self) -> Occupant:
        surroundings = (self.second_reflector, self.vibration_mm, self.vibration_hz, self.recorded)
        body = Body(self.new_rhythm(), self.rate_hz, stream_of(self.name, "unrest"), self.view, *surroundings)
        return Occupant(body, self.clock_offset_s, self.clock_drift_ppm)

    @state
    def noise(self) -> np.random.Generator:
        return self.chance("noise")

    @state
    def last_sample(self) -> Array | None:
        return None

    def duration_s(self) -> float | None:
        return self.length_s

    def read(self, start: int, count: int) -> tuple[Any, ...] | None:
        if self.length_s is not None:
            count = min(count, samples_before(self.length_s, self.rate_hz) - start)
        return self.advance(start, count)[: len(self.output_ports)] if count > 0 else None

    def advance(self, start: int, count: int) -> Stretch:
        """The next samples, with all that lies behind them."""
        self.occupant.go_to(start)
        motion, truth = self.occupant.live(count)
        values, neighbour_truth = self.receive(motion)
        if self.scene:
            self._break_down(values, self.occupant.scene_time_s(np.arange(start, start + count) / self.rate_hz))
        if self.packet_loss:
            values[self._lost(start, count)] = np.nan
        return Stretch(values, truth, neighbour_truth, motion)

    def _break_down(self, values: Array, times_s: Array) -> None:
        """Repeat the last sample while the input is stuck, and lose the samples of a gap."""
        scene = self.occupant.body.rhythm.scene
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
