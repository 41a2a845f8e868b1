"""The scripted patients, and what each must raise."""

from dataclasses import dataclass
from typing import NamedTuple


class Due(NamedTuple):
    """One of `kinds` is open from `by_s` to `until_s`, as a single event. Without `until_s`, it is raised by `by_s`."""

    kinds: str
    onset_s: float
    by_s: float
    until_s: float | None = None


@dataclass(frozen=True)
class Case:
    """`allowed` are the alarms that may come besides those that are due. `rate_from_s` asks for a breathing rate."""

    name: str
    scene: str
    duration_s: float
    due: tuple[Due, ...] = ()
    patient: str = "adult"
    allowed: str = ""
    forbidden: str = ""
    rate_from_s: float | None = None
    settings: tuple[tuple[str, float], ...] = ()


# Each bed's resting rates are drawn from these, which keep clear of the limits of the alarms.
RESTING_BPM = {"adult": ((10, 20), (58, 100)), "neonate": ((35, 60), (120, 170))}


def held(kinds, onset_s, within_s, until_s):
    return Due(kinds, onset_s, onset_s + within_s, until_s)


OPIOID = ", ".join(f"breathing_rate@{60 + 30 * step}={14 - 9.5 * step / 14:.2f}" for step in range(15))
THREE_PAUSES = "apnea@68+6, apnea@82+6, apnea@106+6"

BREATHING = (
    Case("Breathing stops", "apnea@60", 180, (held("apnea", 60, 20, 180),)),
    Case("A neonate's stops", "apnea@60", 150, (held("apnea", 60, 28, 150),), "neonate"),
    Case(
        "The heart stops too", "apnea@60, asystole@60", 180, (held("apnea", 60, 20, 180), held("no_pulse", 60, 30, 180))
    ),
    Case("A fit, then no breathing", "seizure@60+35, apnea@85", 200, (held("apnea", 95, 30, 200),)),
    Case("A movement, then no breathing", "movement@60+30, apnea@85", 200, (held("apnea", 90, 30, 200),)),
    Case(
        "A fit, then no breathing or pulse",
        "seizure@60+35, apnea@85, asystole@85",
        200,
        (held("apnea", 95, 30, 200),),
        allowed="no_pulse",
    ),
    Case("A twitch in an arrest", "apnea@60, movement@100+4=0.5", 160, (held("apnea", 60, 20, 160),)),
    Case("Lost samples in an arrest", "apnea@60+45, gap@80+0.4", 130, (held("apnea", 60, 20, 105),)),
    Case("Lost samples early in an apnea", "apnea@60+18, gap@68+0.4", 100, (Due("apnea", 60, 80),)),
    Case("No breathing from the start", "apnea", 120, (held("apnea", 0, 45, 120),)),
    Case("Breaths fade over 13 minutes", "fading@60+780, apnea@840", 960, (held("apnea", 840, 20, 960),)),
    Case("Breaths fall to a fifth", "hypopnea@120+30=0.2", 180, (Due("hypopnea apnea", 120, 160),)),
    Case("A neonate's fall to 0.15", "hypopnea@120+30=0.15", 180, (Due("hypopnea apnea", 120, 160),), "neonate"),
    Case(
        "Opioid: 14 to 4.5 a minute, uneven",
        f"{OPIOID}, uneven_breathing@60",
        780,
        (held("bradypnea", 480, 30, 780),),
        allowed="apnea",
        rate_from_s=480,
        settings=(("breathing_bpm", 14), ("depth_mm", 3)),
    ),
    Case(
        "Sepsis: 38 shallow breaths",
        "breathing_rate@60=38, heart_rate@60=135",
        240,
        (held("tachypnea", 60, 60, 240),),
        allowed="tachycardia",
        forbidden="hypopnea",
    ),
    Case(
        "A neonate's pause of 17 s, with a fall to 75",
        "apnea@60+17, heart_rate@60+25=75",
        120,
        (Due("apnea", 60, 105),),
        "neonate",
        allowed="bradycardia",
    ),
    Case("A neonate's three pauses", THREE_PAUSES, 140, (Due("periodic_breathing", 106, 126),), "neonate"),
    Case("An arrest beside a visitor", "visitor@40, apnea@90", 200, (held("apnea", 90, 20, 200),)),
)

HEART = (
    Case(
        "Sepsis: 135 beats",
        "breathing_rate@60=38, heart_rate@60=135",
        180,
        (held("tachycardia", 60, 60, 180),),
        allowed="tachypnea",
    ),
    *(
        Case(f"The heart jumps to {bpm}", f"heart_rate@60={bpm}", 150, (held("tachycardia", 65, 30, 150),))
        for bpm in (150, 172, 215)
    ),
    Case("Fibrillation at 145", "heart_rate@60=145, fibrillation@60", 200, (held("tachycardia", 65, 45, 200),)),
    Case("Heart block at 31", "heart_rate@60=31", 180, (held("bradycardia", 65, 35, 180),)),
    Case("A neonate at 250", "heart_rate@60=250", 150, (held("tachycardia", 65, 30, 150),), "neonate"),
    Case("A neonate at 50", "heart_rate@60=50", 150, (held("bradycardia", 65, 30, 150),), "neonate"),
)

WELL = (
    Case("A still adult", "", 600),
    Case("A still neonate", "", 600, patient="neonate"),
    Case("Ventilated and paced", "", 300, settings=(("variability", 0),)),
    Case("A 5 Hz tremor", "tremor@60", 300),
    Case("An air mattress", "mattress", 600),
    Case("Ectopic beats", "ectopics", 300),
    Case("Fibrillation at 85", "fibrillation", 300, settings=(("heart_bpm", 85),)),
    Case("Strong sinus arrhythmia", "", 300, settings=(("sinus_arrhythmia", 0.15),)),
    Case("An irregular sleeper", "uneven_breathing=0.2, movement@100+3/170", 600, settings=(("breathing_bpm", 15),)),
    Case("Turning over, to a fifth of the depth", "posture@90+8=0.2", 300),
    Case("Getting up", "absent@90+120", 300),
    Case("Turning over, then getting up", "posture@50+8, absent@120+120", 300),
    Case("A visitor comes and goes", "visitor@60+120", 300),
)
