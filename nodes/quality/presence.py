"""Whether somebody is in the bed.

Vital motion shows that someone is there, but its lack shows nothing: it may be an apnea. Nobody leaves without
moving, or without their echo going. So a person stays present for as long as the echo stays where it was.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray
from nodes.dsp.iq.points import power, principal_axis
from nodes.dsp.iq.shapes import Shape, recognise
from nodes.quality.hum import straight_tone
from nodes.quality.movement.iq_features import motion_share
from nodes.quality.vital_motion import MIN_FALL, has_rhythm, shows_life, step_spectrum

# Longest window in which vital motion is sought, which holds the slowest breath.
VITAL_MOTION_WINDOW_S = 20
# Shortest usable window.
SHORTEST_PRESENCE_S = 3

# They are sought every second while the matter is open, and this often once someone has been found, has stayed, or is
# not there.
NEWCOMER_EVERY_S = 2
OCCUPIED_EVERY_S = 10
EMPTY_EVERY_S = 3

# A bed is empty after this long without them, which a weak or slow breath needs to show. It is empty sooner if all
# that is left of a known person is steady noise of less than this share of their motion.
EMPTY_AFTER_S = 13
SURELY_EMPTY_AFTER_S = 5
SURELY_EMPTY_SHARE = 0.3

# A tone that may yet prove to be hum is watched for this long, which still lets a first rate come within 20 s.
DOUBTFUL_TONE_S = 16

# After a movement, smooth motion of this share of the person's own is taken for them until there is proof.
RESUMED_SHARE = 0.08

# Motion as large as ever that shows no vital motion for this long was never a person.
UNPROVEN_S = 45
AS_LARGE = 0.6

# A step this many times the largest of the window, and this share of the motion's size, is an echo coming or going.
JUMP_FACTOR = 3.0
JUMP_SHARE = 0.4

# An echo that goes takes the I/Q off its path: half way to the centre of its arc, or this many of its lengths away.
GONE_SHARE = 0.5
GONE_LENGTHS = 3.5

# How near to where it was, as a share of the motion's size, an echo must come to rest to be the same.
SAME_PLACE = 0.1

# With less than this share of motion in it, a second is noise alone.
NOISE_SHARE = 0.15

# Nobody gets out of bed in less time than this.
BRIEF_S = 3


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
    """Judges a bed second by second. Keep it as a node's `@state`.

    Attributes:
        person: The shape of the occupant's breathing; None in an empty bed.
        disturbed: There has been a movement, a jump or a gap, and no vital motion since.
    """

    rate_hz: float
    carrier_hz: float | None = None
    person: Shape | None = None
    disturbed: bool = False

    _seconds: list[ComplexArray] = field(default_factory=list)
    _steps: list[float] = field(default_factory=list)
    _verdict: str = "starting"
    _age_s: int = 0
    _proved_at_s: int = 0
    _shaped_at_s: int = 0
    _was_at: complex | None = None
    _disturbed_s: int = 0
    _humming: bool = False
    _doubted_s: int = 0

    def disturb(self) -> None:
        """A second of movement, or without signal: what came before says little about what comes next."""
        if not self.disturbed:
            self._was_at, self._disturbed_s = complex(self._seconds[-1].mean()) if self._seconds else None, 0
        self._seconds, self._steps = [], []
        self._age_s = self._proved_at_s = self._shaped_at_s = 0
        self._disturbed_s += 1
        self.disturbed, self._humming, self._verdict = True, False, "starting"

    def feed(self, second: ComplexArray) -> str:
        """Take the samples of a second without movement, and return starting, measuring, absent or no_signal."""
        step = largest_step(second, complex(self._seconds[-1][-1] if self._seconds else second[0]))
        whole = min(map(len, [second, *self._seconds[-1:]])) >= int(self.rate_hz)
        if self.person and whole and self._is_jump(step, self.person):
            self.disturb()
            return self._verdict
        if self.person and self._is_unmoved(second, self.person):
            self.disturbed = False
        self._append(second, step)

        if self.person and not self.disturbed and _has_strayed(self.person, second):
            self._judge_straying(self.person)
        elif self._is_due():
            self._verdict = self._judge(np.concatenate(self._seconds))
        return self._verdict

    def _append(self, second: ComplexArray, step: float) -> None:
        self._seconds = [*self._seconds[1 - VITAL_MOTION_WINDOW_S :], second]
        self._steps = [*self._steps[1 - VITAL_MOTION_WINDOW_S :], step]
        self._age_s += 1

        # The first second may hold a radar's start-up or the end of a movement. It goes once it can be spared.
        if self._age_s == SHORTEST_PRESENCE_S + 1:
            del self._seconds[0], self._steps[0]

    def _is_jump(self, step: float, person: Shape) -> bool:
        settled = len(self._steps) >= SHORTEST_PRESENCE_S
        return settled and step > max(JUMP_FACTOR * max(self._steps), JUMP_SHARE * person.length)

    def _is_unmoved(self, second: ComplexArray, person: Shape) -> bool:
        """Whether a brief disturbance has left the echo just where it was."""
        if self._seconds or self._was_at is None or self._disturbed_s > BRIEF_S:
            return False
        return abs(second.mean() - self._was_at) < SAME_PLACE * person.length + 3 * person.scatter / len(second) ** 0.5

    def _is_due(self) -> bool:
        if self._verdict == "absent":
            return self._age_s % EMPTY_EVERY_S == 0
        if self._verdict != "measuring" or self.disturbed or self._age_s <= SURELY_EMPTY_AFTER_S + NEWCOMER_EVERY_S:
            return True
        if self._age_s <= EMPTY_AFTER_S:
            return (EMPTY_AFTER_S - self._age_s) % NEWCOMER_EVERY_S == 0
        return self._age_s % OCCUPIED_EVERY_S == 0

    def _judge(self, window: ComplexArray) -> str:
        shape = recognise(window, self.rate_hz)
        if self._age_s >= SHORTEST_PRESENCE_S and has_rhythm(window, self.rate_hz, shape):
            return self._judge_rhythm(window, shape)
        if self.person and self.disturbed and self._has_calmed():
            return "measuring"
        if self.person:
            return self._judge_return(self.person, window) if self.disturbed else self._judge_pause(self.person, window)

        waited = self._verdict == "absent" or self._age_s >= VITAL_MOTION_WINDOW_S
        if waited or (self._age_s >= EMPTY_AFTER_S and not self._may_be_a_slow_breath(window, shape)):
            return "absent"
        return "starting"

    def _judge_rhythm(self, window: ComplexArray, shape: Shape) -> str:
        """A rhythm is a person's unless it is hum. Hum that a pause lays bare does not empty the bed."""
        person = self.person
        fainter = person is not None and shape.length < AS_LARGE * person.length
        if person and fainter and person.arc and _rests_on(person, window):
            # This is the heart in a pause. It must not replace the shape of the breathing.
            self.disturbed, self._proved_at_s = False, self._age_s
            return "measuring"

        tone = straight_tone(window, shape)
        self._humming = tone is not None and (self._humming or tone.is_hum(self.carrier_hz))
        if not self._humming:
            self._remember(shape)
            self._doubted_s = self._doubted_s + 1 if person else self._age_s
            return "starting" if tone and self._doubted_s < DOUBTFUL_TONE_S else "measuring"

        if person and fainter and (not self.disturbed or _rests_on(person, window)):
            self.disturbed = False
            return "measuring"
        self.person = None
        return "absent"

    def _may_be_a_slow_breath(self, window: ComplexArray, shape: Shape) -> bool:
        if shape.arc:
            return shape.arc.span_rad > math.pi
        return shape.form == "blob" and step_spectrum(window, self.rate_hz)[0] > MIN_FALL

    def _has_calmed(self) -> bool:
        """Whether the last few seconds show vital motion, after a movement that went unmarked has spoilt the rest."""
        if len(self._seconds) <= SURELY_EMPTY_AFTER_S:
            return False
        latest = self._seconds[-SURELY_EMPTY_AFTER_S:]
        window = np.concatenate(latest)
        if shows_life(window, self.rate_hz, self.carrier_hz):
            self._seconds, self._steps, self._age_s = latest, self._steps[-len(latest) :], len(latest)
            self._remember(recognise(window, self.rate_hz))
        return not self.disturbed

    def _remember(self, shape: Shape) -> None:
        """Keep the shape of breathing through a pause, in which only the heart is seen, and through a fading echo."""
        known = self.person
        young = known is None or self.disturbed or self._age_s <= EMPTY_AFTER_S
        as_good = known and shape.length > AS_LARGE * known.length and shape.residual < 1.5 * known.residual
        stale = (
            known
            and self._age_s - self._shaped_at_s > 2 * VITAL_MOTION_WINDOW_S
            and shape.length > AS_LARGE * known.length
        )
        if young or as_good or stale:
            self.person, self._shaped_at_s = shape, self._age_s
        self.disturbed, self._proved_at_s = False, self._age_s

    def _judge_return(self, person: Shape, window: ComplexArray) -> str:
        """After a disturbance, and before any vital motion."""
        share = principal_axis(window)[2] / person.length
        smooth = step_spectrum(window, self.rate_hz)[0] > MIN_FALL
        if _rests_on(person, window):
            self.disturbed = self._age_s < SURELY_EMPTY_AFTER_S
            return "measuring" if self._age_s >= SHORTEST_PRESENCE_S or smooth else "starting"

        if self._age_s < (EMPTY_AFTER_S if smooth or share > SURELY_EMPTY_SHARE else SURELY_EMPTY_AFTER_S):
            return "measuring" if smooth and share > RESUMED_SHARE else "starting"
        self.person = None
        return "absent"

    def _judge_pause(self, person: Shape, window: ComplexArray) -> str:
        mean, _, length, _ = principal_axis(window)
        quiet = length < AS_LARGE * person.length or (person.residual > AS_LARGE * length > 0 and person.form != "blob")
        if not quiet and self._age_s - self._proved_at_s > UNPROVEN_S:
            self.person = None
            return "absent"

        # Behind a coupling capacitor, a chest with no heartbeat to see and an empty bed both rest in the middle.
        in_the_middle = person.form == "blob" and abs(mean - person.mean) < GONE_SHARE * person.width
        unproven = self._age_s - self._proved_at_s > EMPTY_AFTER_S
        return "no_signal" if quiet and in_the_middle and unproven else "measuring"

    def _judge_straying(self, person: Shape) -> None:
        """The echo has left its path. If vital motion still shows, a deeper breath, coupling or drift has moved it."""
        window = np.concatenate(self._seconds[-SURELY_EMPTY_AFTER_S:])
        steady = self._seconds[-1].std() < 2 * person.scatter + SAME_PLACE * person.length / 10
        gone = (
            steady
            and self._age_s > EMPTY_AFTER_S
            and (person.clean or motion_share(self._seconds[-1], 4) < NOISE_SHARE)
        )

        if not gone and self._age_s >= SHORTEST_PRESENCE_S and shows_life(window, self.rate_hz, self.carrier_hz):
            self._verdict, self._proved_at_s = "measuring", self._age_s
            if self._age_s <= VITAL_MOTION_WINDOW_S or self._age_s - self._shaped_at_s > VITAL_MOTION_WINDOW_S:
                self.person, self._shaped_at_s = recognise(np.concatenate(self._seconds), self.rate_hz), self._age_s
        elif gone or self._age_s - self._proved_at_s > (SURELY_EMPTY_AFTER_S if steady else EMPTY_AFTER_S):
            self.disturb()
            self._was_at = None


def _has_strayed(person: Shape, second: ComplexArray) -> bool:
    if abs(_centre(second) - person.mean) > GONE_LENGTHS * person.length:
        return True
    return person.arc is not None and person.distance(second) > GONE_SHARE * person.arc.ellipse.radius


def _rests_on(person: Shape, iq: ComplexArray) -> bool:
    """Only a clean arc shows where the echo is: other shapes pass through the place of an empty bed."""
    near = abs(iq.mean() - person.mean) < 2 * person.length
    return person.clean and near and person.distance(iq) < 1.5 * person.scatter + SAME_PLACE * person.length
