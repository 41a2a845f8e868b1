"""What `patient: adult` and `patient: neonate` stand for, throughout a chain."""

from dataclasses import dataclass
from typing import Literal

PatientName = Literal["adult", "neonate"]


@dataclass(frozen=True)
class Patient:
    """The rates that a monitor must follow, abnormal ones included, and when a pause is an apnea."""

    breathing_bpm: tuple[float, float]
    heart_bpm: tuple[float, float]
    apnea_after_s: float

    @property
    def breathing_band_hz(self) -> tuple[float, float]:
        return self.breathing_bpm[0] / 60, self.breathing_bpm[1] / 60

    @property
    def heart_band_hz(self) -> tuple[float, float]:
        return self.heart_bpm[0] / 60, self.heart_bpm[1] / 60


PATIENTS: dict[PatientName, Patient] = {
    "adult": Patient(breathing_bpm=(4, 60), heart_bpm=(35, 200), apnea_after_s=10),
    "neonate": Patient(breathing_bpm=(15, 110), heart_bpm=(60, 220), apnea_after_s=20),
}
