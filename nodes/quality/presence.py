"""The evidence of a person in the I/Q of a CW radar: vital motion, and the echo's place."""

import math
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray
from nodes.dsp.iq.imbalance import gram_schmidt
from nodes.dsp.iq.points import power
from nodes.dsp.iq.shapes import LINE_RADII, Shape, recognise
from nodes.quality.echo import TAIL_S, EchoEvidence, EchoPath
from nodes.quality.hum import straight_tone
from nodes.quality.state_machine import Evidence
from nodes.quality.vital_motion import MIN_FALL, has_rhythm, step_spectrum

# Longest window in which vital motion is sought, which holds the slowest breath.
VITAL_MOTION_WINDOW_S = 20
# Shortest usable window.
SHORTEST_PRESENCE_S = 3

# Time that a weak or slow breath needs to show. Only after it is there known to be no vital motion.
SHOWS_WITHIN_S = 13
# The same once the echo has gone.
GONE_WITHIN_S = 5

# Intervals between checks once the answer is known: with vital motion, and without.
OCCUPIED_EVERY_S = 10
EMPTY_EVERY_S = 3

# A tone that may yet prove to be hum is watched for this long, which still lets a first rate come within 20 s.
DOUBTFUL_TONE_S = 16

# Motion below this share of the breathing's is the heart in a pause, and does not replace its shape.
AS_LARGE = 0.6

# After a movement, smooth motion of this share of the person's own is taken for them until there is proof.
RESUMED_SHARE = 0.08

# A second whose spread is within this many times the scatter about the breathing's path holds no movement.
NOISE_SCATTERS = 3.0

# A step this many times the largest of the window, and JUMP_SHARE of the motion's size, is an echo coming or going.
JUMP_FACTOR = 3.0
JUMP_SHARE = 0.4

# Without a movement an echo goes within this long. A slower change is the receiver's drift.
FADES_WITHIN_S = 8


@kernel
def largest_step(iq: ComplexArray, before: complex) -> float:
    largest = 0.0
    for point in iq:
        largest, before = max(largest, power(point - before)), point
    return math.sqrt(largest)


@kernel
def _centre(iq: ComplexArray) -> complex:
    return complex(iq.sum() / len(iq))


@dataclass
class Presence:
    """Gathers evidence second by second. Keep it as a node's `@state`.

    Attributes:
        person: The shape of the occupant's breathing; None in an empty bed.
    """

    rate_hz: float
    carrier_hz: float | None = None
    person: Shape | None = None

    _echo: EchoEvidence = field(default_factory=EchoEvidence)
    _seconds: list[ComplexArray] = field(default_factory=list)
    _steps: list[float] = field(default_factory=list)
    _age_s: int = 0
    _vital: bool | None = None
    _in_place: bool | None = None
    _was_gone: bool = False
    _astray_s: int = 0
    _disturbed: bool = False
    _shaped_at_s: int = 0
    _humming: bool = False

    def lose(self) -> Evidence:
        """Take a second without signal."""
        self._restart()
        return Evidence(signal=False)

    def feed(self, second: ComplexArray, moving: bool, brief: bool) -> Evidence:
        """`brief` says that the disturbances since the last vital motion were too short to get out of bed in."""
        step = largest_step(second, complex(self._seconds[-1][-1] if self._seconds else second[0]))
        moving = moving and not self._is_only_noise(second)
        self._echo.note(second[:, None], moving)
        if moving or self._is_jump(second, step):
            self._restart()
            self._was_gone = False
            return Evidence(movement=moving)

        self._follow_echo(second)
        self._append(second, step)
        if self._is_due():
            self._vital = self._find_vital_motion(np.concatenate(self._seconds))
        stayed = self._in_place is None and self.person is not None and (brief or self._has_resumed())
        return Evidence(vital_motion=self._vital, echo=True if stayed else self._in_place)

    def _has_resumed(self) -> bool:
        """Whether something still moves smoothly after a movement, although it is too soon to call it vital."""
        window = np.concatenate(self._seconds)
        large = self._vital is None and self.person is not None and window.std() > RESUMED_SHARE * self.person.length
        return bool(large and step_spectrum(window, self.rate_hz)[0] > MIN_FALL)

    def _restart(self) -> None:
        """What came before a disturbance says little about what comes next."""
        self._seconds, self._steps = [], []
        self._age_s = self._shaped_at_s = self._astray_s = 0
        self._vital, self._disturbed, self._humming = None, True, False

    def _append(self, second: ComplexArray, step: float) -> None:
        self._seconds = [*self._seconds[1 - VITAL_MOTION_WINDOW_S :], second]
        self._steps = [*self._steps[1 - VITAL_MOTION_WINDOW_S :], step]
        self._age_s += 1

        # The first second may hold a radar's start-up or the end of a movement. It goes once it can be spared.
        if self._age_s == SHORTEST_PRESENCE_S + 1:
            del self._seconds[0], self._steps[0]

    def _is_only_noise(self, second: ComplexArray) -> bool:
        """The gate can take the noise of a pause for a movement, where breathing traces only a short arc."""
        person = self.person
        return person is not None and bool(
            second.std() < min(NOISE_SCATTERS * person.scatter, AS_LARGE * person.length)
        )

    def _is_jump(self, second: ComplexArray, step: float) -> bool:
        if self.person is None or len(self._steps) < SHORTEST_PRESENCE_S:
            return False
        whole = min(len(second), len(self._seconds[-1])) >= int(self.rate_hz)
        return whole and step > max(JUMP_FACTOR * max(self._steps), JUMP_SHARE * self.person.length)

    def _follow_echo(self, second: ComplexArray) -> None:
        person = self.person
        if person is None or (not self._disturbed and _is_near(person, second)):
            self._in_place, self._astray_s = (True if person else None), 0
            return

        self._in_place = self._echo.is_in_place(second[:, None], *_path_of(person, second))
        self._astray_s = 0 if self._in_place else self._astray_s + 1
        if self._in_place is False and not self._disturbed and self._astray_s > FADES_WITHIN_S:
            self._in_place = None
        if self._in_place is False and not self._was_gone:
            self._was_gone = True
            self._restart()

    def _is_due(self) -> bool:
        if self._age_s < SHORTEST_PRESENCE_S:
            return False
        if self._vital is None:
            return True
        if not self._vital:
            return self._age_s % EMPTY_EVERY_S == 0
        return self._age_s <= SHOWS_WITHIN_S or self._age_s % OCCUPIED_EVERY_S == 0

    def _find_vital_motion(self, window: ComplexArray) -> bool | None:
        shape = recognise(window, self.rate_hz)
        if has_rhythm(window, self.rate_hz, shape):
            tone = straight_tone(window, shape)
            self._humming = tone is not None and (self._humming or tone.is_hum(self.carrier_hz))
            if self._humming:
                return False
            if tone and self._age_s < DOUBTFUL_TONE_S:
                return None
            self._remember(shape)
            return True

        if self._vital is False or self._age_s >= VITAL_MOTION_WINDOW_S:
            return False
        smooth = step_spectrum(window, self.rate_hz)[0] > MIN_FALL
        if self._in_place is False and not smooth and self._age_s >= GONE_WITHIN_S:
            return False
        half_a_breath = shape.arc.span_rad > math.pi if shape.arc else shape.form == "blob" and smooth
        return False if self._age_s >= SHOWS_WITHIN_S and not half_a_breath else self._vital

    def _remember(self, shape: Shape) -> None:
        """Keep the shape of breathing through a pause, in which only the heart is seen, and through a fading echo."""
        known = self.person
        if known and self._disturbed and self._age_s <= TAIL_S + SHORTEST_PRESENCE_S:
            return
        if known is None or (self._disturbed and not self._in_place):
            self.person, self._shaped_at_s = shape, self._age_s
        elif shape.length > AS_LARGE * known.length:
            outdated = self._age_s <= SHOWS_WITHIN_S or self._age_s - self._shaped_at_s > 2 * VITAL_MOTION_WINDOW_S
            if outdated or shape.residual < 1.5 * known.residual:
                self.person, self._shaped_at_s = shape, self._age_s
        self._disturbed = self._was_gone = False
        self._echo.forget()


def _is_near(person: Shape, second: ComplexArray) -> bool:
    """A quick test that most seconds pass."""
    near = abs(_centre(second) - person.mean) < 3 * person.length
    return near and person.distance(second) < 2 * person.scatter + person.length / 10


def _path_of(person: Shape, second: ComplexArray) -> tuple[EchoPath, ComplexArray]:
    """The path of the person's breathing, and the second's samples about its centre."""
    if arc := person.arc:
        points = gram_schmidt(second - arc.ellipse.centre, *arc.ellipse.imbalance)
        return EchoPath(0j, arc.ellipse.radius, person.scatter, person.length, measured=True), points

    radius = person.length * (LINE_RADII if person.form == "line" else 1)
    points = radius + 1j * (second - person.mean) * person.axis.conjugate()
    return EchoPath(complex(radius), radius, person.width, person.length, measured=False), points
