"""What `patient: adult` and `patient: neonate` stand for, throughout a chain."""

from dataclasses import dataclass
from typing import Literal

PatientName = Literal["adult", "neonate"]


@dataclass(frozen=True)
class Patient:
    """The rates that a monitor must follow, abnormal ones included, and what tells breaths, pauses and beats apart.

    Attributes:
        shortest_pause_s: Less stillness may be the rest between two breaths.
        longest_width_s: The longest smoothing that takes out the heart and leaves ordinary breathing.
        lone_heart_bpm: From this rate on, a lone rhythm in somebody not yet seen to breathe is taken for the heart.
        largest_beat_mm: No heartbeat moves the chest further (Li 2020, table 2.1, and Lyu 2023, with a margin).
    """

    breathing_bpm: tuple[float, float]
    heart_bpm: tuple[float, float]
    apnea_after_s: float
    shortest_pause_s: float
    longest_width_s: float
    lone_heart_bpm: float
    largest_beat_mm: float

    @property
    def breathing_band_hz(self) -> tuple[float, float]:
        return self.breathing_bpm[0] / 60, self.breathing_bpm[1] / 60

    @property
    def heart_band_hz(self) -> tuple[float, float]:
        return self.heart_bpm[0] / 60, self.heart_bpm[1] / 60


PATIENTS: dict[PatientName, Patient] = {
    "adult": Patient(
        breathing_bpm=(4, 60),
        heart_bpm=(35, 200),
        apnea_after_s=10,
        shortest_pause_s=4,
        longest_width_s=0.9,
        lone_heart_bpm=42,
        largest_beat_mm=1.0,
    ),
    "neonate": Patient(
        breathing_bpm=(15, 110),
        heart_bpm=(60, 220),
        apnea_after_s=20,
        shortest_pause_s=3,
        longest_width_s=0.35,
        lone_heart_bpm=90,
        largest_beat_mm=0.5,
    ),
}
