"""What a radar that measures distance sees around a bed: people, their ghosts, furniture and its own leakage."""

from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from flowgraph import state
from nodes.arrays import Array, ComplexArray, FloatArray
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.body import CHEST, Body, Motion
from nodes.simulation.occupant import Occupant, Truth
from nodes.simulation.people import POPULATIONS, draw_person
from nodes.simulation.rhythm import Rhythm
from nodes.simulation.scene import Scene
from nodes.simulation.seeds import log_uniform

# Chest, belly and limb lie this far behind the chest, in lengths of the trunk. A visitor sits this far behind it.
PLACES = np.array([0.0, 0.2, -0.3])
VISITOR_BEHIND_M = 0.6

# The chest also shows by a longer way round, off the bed or a wall.
GHOST_BEHIND_M = 0.45
GHOST_ECHO = 0.12

# What leaks from transmitter to receiver looks like a strong echo this near.
LEAKAGE_M = 0.04
LEAKAGE_ECHO = 10.0

FURNITURE = 5

# Receivers differ in gain, and each sees each part of a body with another strength, by about this share.
RECEIVER_SPREAD = 0.35


class Echoes(NamedTuple):
    """Reflectors at each of some times: `distance_m` and the complex `amplitude` are (times, reflectors)."""

    distance_m: FloatArray
    amplitude: ComplexArray


def echoes_of(motion: Motion, distance_m: float, trunk_m: float) -> Echoes:
    """The moving parts of a body, the chest's ghost, and the parts that lie still."""
    behind_m = np.append(trunk_m * PLACES, VISITOR_BEHIND_M)[: motion.echo.shape[1]]
    places_m = np.abs(distance_m + behind_m - motion.nearer_mm / 1e3)
    still_m = np.full(len(places_m), distance_m)
    return Echoes(
        np.column_stack((places_m, places_m[:, CHEST] + GHOST_BEHIND_M, still_m)),
        np.column_stack((motion.echo, GHOST_ECHO * motion.echo[:, CHEST], motion.clutter)),
    )


class SimulatedRoom(SimulatedBed):
    """A bed in a room. A subclass adds the radar, by writing `output_type` and `sound`."""

    second_reflector: float = Field(0.4, ge=0, le=10, description="The belly's echo, relative to the chest's.")
    distance_m: float | None = Field(None, ge=0.2, le=20, description="From radar to chest; drawn if left out.")
    snr_db: float | None = Field(
        None, ge=-60, le=300, description="The chest over the noise in its range bin; 25 to 45 if left out."
    )
    clutter: float = Field(1.0, ge=0, le=1000, description="Scales the echoes of bed, furniture and leakage.")
    phase_noise_rad: float = Field(0.003, ge=0, le=1, description="RMS jitter of all echoes from frame to frame.")
    gain: float = Field(1.0, gt=0, le=1e12, description="The chest's echo, in the units of the samples.")
    neighbour_m: float | None = Field(None, ge=0.2, le=20, description="A second person lies at this distance.")
    room: str | None = Field(None, description="Stands in for the bed's id, so that two beds can share one radar.")

    usual_snr_db: ClassVar[tuple[float, float]] = (25.0, 45.0)

    def sound(self, echoes: Echoes) -> Array:
        """The radar's frames for moving reflectors and `self.furniture`."""
        raise NotImplementedError

    @cached_property
    def chest_m(self) -> float:
        return self.distance_m or self.chance("distance").uniform(*POPULATIONS[self.patient].distance_m)

    @cached_property
    def noise_level(self) -> float:
        """RMS noise in a range bin, relative to the chest's echo."""
        snr_db = self.chance("snr").uniform(*self.usual_snr_db) if self.snr_db is None else self.snr_db
        return 10 ** (-snr_db / 20)

    @property
    def moving_reflectors(self) -> int:
        return (len(PLACES) + 2) * (1 if self.neighbour_m is None else 2) + Scene.of(self.scene).has("visitor")

    @cached_property
    def furniture(self) -> Echoes:
        """Leakage, the bed right behind the chest, and other things as strong as the chest or stronger."""
        random = self.chance("furniture")
        places_m = [LEAKAGE_M, self.chest_m + random.uniform(0, 0.1), *random.uniform(0.3, 3, FURNITURE)]
        strengths = [LEAKAGE_ECHO, log_uniform(random, 0.3, 2), *(log_uniform(random, 0.3, 4) for _ in places_m[2:])]
        return Echoes(np.array([places_m]), self.clutter * np.array([strengths], np.complex128))

    def weights(self, receivers: int, reflectors: int, purpose: str) -> ComplexArray:
        """How each receiver sees each reflector."""
        shocks = self.chance(purpose).standard_normal((reflectors, receivers, 2))
        spread = RECEIVER_SPREAD if receivers > 1 else 0.0
        return np.exp(spread * shocks[..., 0] + 2j * np.pi * shocks[..., 1])

    def jitter_rad(self, count: int) -> FloatArray:
        return self.phase_noise_rad * self.clock.standard_normal(count)

    @property
    def name(self) -> str:
        return super().name if self.room is None else f"{self.seed}/{self.room}"

    @state
    def clock(self) -> np.random.Generator:
        return self.chance("clock")

    @state
    def next_door(self) -> Occupant:
        name = f"{self.name}/neighbour"
        rhythm = Rhythm.of(name, self.patient, draw_person(self.patient, name), Scene())
        return Occupant(Body(rhythm, self.rate_hz, self.chance("neighbour"), belly_echo=self.second_reflector))

    def receive(self, motion: Motion) -> tuple[Array, Truth]:
        trunk_m = POPULATIONS[self.patient].trunk_m
        echoes = echoes_of(motion, self.chest_m, trunk_m)
        if self.neighbour_m is None:
            return self.sound(echoes), []

        self.next_door.go_to(self.occupant.position - len(motion.echo))
        beside, truth = self.next_door.live(len(motion.echo))
        both = zip(echoes, echoes_of(beside, self.neighbour_m, trunk_m), strict=True)
        return self.sound(Echoes._make(map(np.hstack, both))), truth
