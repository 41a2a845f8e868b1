"""The state of a bed from chest motion alone, for recordings that have no echo to look at.

Every test is a ratio, because such recordings often come in a device's own unit.
"""

import math
from collections import deque
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, Table, Windows, kernel, state
from nodes.arrays import FloatArray
from nodes.dsp.seconds import require_seconds
from nodes.kinds import DISPLACEMENT, QUALITY
from nodes.quality.state_machine import BRIEF_S, STATE_COLUMNS, BedStateMachine, Evidence

# Window for presence, which holds most of the slowest breath.
PRESENCE_WINDOW_S = 10.0
# Shortest usable window.
SHORTEST_JUDGED_S = 3.0

# Motion is compared with noise over spans from one sample up to this long: that of a heartbeat or half a breath.
LONGEST_SPAN_S = 1.3

# Over n samples an empty bed stays below (WHITE_MARGIN / n + OSCILLATOR_WANDER) times its noise variance, by chance and
# by the oscillator's drift. A breathing chest is tens to thousands above.
WHITE_MARGIN = 3.0
OSCILLATOR_WANDER = 0.7
LESS_SURE = 3.0


# Evenly spread changes peak at 1.73 times their root mean square. Those of a body are correlated, or peak far higher.
RANDOM_CREST = 2.2
RANDOM_CORRELATION = 0.35

# From this many changes on, it is enough that their correlations are within CHANCE_DEVIATIONS of none.
MANY_SAMPLES = 450
CHANCE_DEVIATIONS = 3.5

# Over a tenth of a window, a random walk covers at least this share of its expected square distance.
LEAST_WANDER = 0.15

# A live sensor never repeats one value for this long.
STUCK_S = 2.0

# Speed and roughness are taken over steps this long, so that they do not depend on the sample rate.
SPEED_STRIDE_S = 0.1

# What is usual for a person is this quantile of the last two minutes, which a long apnea does not pull down.
BASELINE_QUANTILE = 0.8
USUAL_S = 120
FEWEST_USUAL_S = 5

# A second counts as at least this share of the usual, and a moving one as at most MOST_MOVING times it. So neither a
# long apnea nor a long fit soon becomes the usual.
LEAST_COUNTED = 0.8
MOST_MOVING = 1.2

# A movement goes on down to this share of the threshold. A rough one needs only ROUGH_SPEED_SHARE of it in speed.
GOES_ON_SHARE = 0.7
ROUGH_SPEED_SHARE = 0.6

# The deepest and fastest breathing stays below this. Anything faster is movement even if it is smooth.
FASTEST_BREATH_RMS_MM_PER_S = 25.0

# The noise of a phase grows as its echo weakens. With this many times the variance, the echo has gone.
LOST_ECHO_NOISE = 10.0
# The variance that is remembered grows by at most this factor a second, so that it is the occupant's.
NOISE_GROWTH = 1.05


# Fewest samples that show a second to be noise, and the most that its changes exceed their median by.
FEWEST_NOISE_SAMPLES = 20
WHITE_CREST = 7.0


@kernel
def allan_variance(values: FloatArray, span: int) -> float:
    """The mean square of the second difference of means over `span` samples: 1 / span for white noise of variance 1.

    Unlike the plain variance, it is blind to an offset and a drift.
    """
    sums = np.zeros(len(values) + 1)
    for index in range(len(values)):
        sums[index + 1] = sums[index] + values[index] - values[0]

    total = 0.0
    count = len(sums) - 3 * span
    for first in range(count):
        total += (sums[first + 3 * span] - 3 * sums[first + 2 * span] + 3 * sums[first + span] - sums[first]) ** 2
    return total / (6 * count * span**2)


def noise_variance(values: FloatArray) -> float:
    """That of the white noise. A tremor inflates it from sample to sample, but hardly over four samples."""
    over_four = LESS_SURE * 4 * allan_variance(values, 4) if len(values) >= 24 else math.inf
    return min(allan_variance(values, 1), over_four)


def motion_over_noise(values: FloatArray, rate_hz: float) -> float:
    """The most that a signal moves over any span, relative to the most that the noise of a static echo would."""
    spans = 2 ** np.arange(int(np.log2(max(1, min(LONGEST_SPAN_S * rate_hz, len(values) / 8)))) + 1)
    noise = noise_variance(values)
    motion = max(allan_variance(values, span) / (WHITE_MARGIN / span + OSCILLATOR_WANDER) for span in spans.tolist())
    return motion / noise if noise else 0.0


def is_random_walk(values: FloatArray) -> bool:
    """Whether the changes are independent, as in the unwrapped phase of no echo at all.

    Few samples can't show that by themselves, so their changes must also be spread evenly, as such a phase's are.
    """
    changes = values[1:] - values[:-1]
    energy = changes @ changes
    correlations = [abs(changes[lag:] @ changes[:-lag]) / (energy or 1.0) for lag in range(1, 5)]
    chance = CHANCE_DEVIATIONS / np.sqrt(len(changes))
    if not energy or correlations[0] > RANDOM_CORRELATION or max(correlations) > max(RANDOM_CORRELATION, chance):
        return False
    # A heartbeat in white noise can have uncorrelated changes too, but it gets nowhere.
    lag = len(changes) // 10
    if np.mean((values[lag:] - values[: len(values) - lag]) ** 2) < LEAST_WANDER * lag * energy / len(changes):
        return False
    if len(changes) >= MANY_SAMPLES:
        return bool(max(correlations) < chance)

    even = np.abs(changes).max() < RANDOM_CREST * np.sqrt(energy / len(changes))
    return bool(even and np.count_nonzero(changes) > 0.9 * len(changes))


def _is_white(values: FloatArray) -> bool:
    """Whether each change undoes half of the last, all through the window."""
    changes = values[1:] - values[:-1]
    steady = np.abs(changes).max() < WHITE_CREST * np.median(np.abs(changes))
    return bool(steady and changes[1:] @ changes[:-1] < -RANDOM_CORRELATION * (changes @ changes))


def _is_smooth(values: FloatArray) -> bool:
    """Whether each change is much like the last, as in a body's motion and in no noise."""
    changes = values[1:] - values[:-1]
    return bool(changes[1:] @ changes[:-1] > 2 * RANDOM_CORRELATION * (changes @ changes))


def agitation(values: FloatArray, rate_hz: float) -> FloatArray:
    """The root mean squares of speed and of its change over `SPEED_STRIDE_S`."""
    stride = max(1, round(SPEED_STRIDE_S * rate_hz))
    speed = (values[stride:] - values[:-stride]) * (rate_hz / stride)
    change = speed[stride:] - speed[:-stride]
    steady = (speed[stride:] + speed[:-stride]) / 2  # over two strides, which is blind to a tremor
    return np.sqrt([steady @ steady / len(steady), change @ change / len(change)])


class DisplacementQuality(Node, type="quality.displacement"):
    """Say each second whether chest motion shows a still person, a moving one, an empty bed, or no signal."""

    input = Input(DISPLACEMENT)
    output = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    threshold: float = Field(4.0, gt=1, le=1000, description="How many times faster than usual a movement is.")

    @state
    def windows(self) -> Windows:
        return Windows(PRESENCE_WINDOW_S, 1.0, shortest_s=1.0)

    @state
    def agitations(self) -> deque[FloatArray]:
        return deque(maxlen=USUAL_S)

    @state
    def machine(self) -> BedStateMachine:
        return BedStateMachine()

    @state
    def still_s(self) -> int:
        return 0

    @state
    def noise(self) -> float:
        """The variance of the noise when vital motion was last seen."""
        return math.inf

    def output_type(self) -> StreamType:
        require_seconds(self.input)
        return self.input.as_kind(QUALITY, rate_hz=1.0, columns=STATE_COLUMNS)

    def process(self, motion: Signal) -> Table:
        rows = []
        for window in self.windows.feed(motion):
            evidence, quality = self._evidence(window.values)
            rows.append({"time_s": window.time_s, "quality": quality, **self.machine.step(evidence)})
            if rows[-1]["state"] == "absent":
                self.agitations.clear()
        return rows

    def _evidence(self, values: FloatArray | None) -> tuple[Evidence, float]:
        stream = self.input
        if values is None or np.ptp(values[-stream.samples(STUCK_S) :]) == 0:
            self.still_s = 0
            return Evidence(signal=False), 0.0

        # The noise of a lost echo is as fast as a movement, but no body moves so.
        latest = values[-stream.samples(SHORTEST_JUDGED_S) :]
        if self._is_moving(values[-stream.samples(1 + 2 * SPEED_STRIDE_S) :]) and not self._is_only_noise(latest):
            self.still_s = 0
            return Evidence(movement=True), 0.0

        # The first second may hold the end of a movement. It goes once it can be spared.
        self.still_s += 1
        values = values[-stream.samples(max(self.still_s - 1, min(self.still_s, SHORTEST_JUDGED_S))) :]
        if len(values) < stream.samples(SHORTEST_JUDGED_S):
            return Evidence(echo=_is_smooth(values) or None), 0.0

        ratio, noise, no_echo = (
            motion_over_noise(values, stream.rate_hz),
            noise_variance(values),
            is_random_walk(values),
        )
        if ratio > 1 and not no_echo:
            self.noise = min(noise, NOISE_GROWTH * self.noise) if self.machine.occupied else noise
            return Evidence(vital_motion=True), 1 - 1 / ratio

        judged = self.still_s >= PRESENCE_WINDOW_S
        stayed = self.machine.disturbed_s <= BRIEF_S and (self.machine.occupied or not no_echo)
        echo = True if stayed else (False if noise > LOST_ECHO_NOISE * self.noise else None)
        return Evidence(vital_motion=False if judged else None, echo=echo), 0.0

    def _is_only_noise(self, values: FloatArray) -> bool:
        long_enough = len(values) >= FEWEST_NOISE_SAMPLES
        return long_enough and (is_random_walk(values) or _is_white(values))

    def _is_moving(self, last_second: FloatArray) -> bool:
        latest = agitation(last_second, self.input.rate_hz)
        too_fast = self.input.unit == "mm" and latest[0] > FASTEST_BREATH_RMS_MM_PER_S
        if len(self.agitations) < FEWEST_USUAL_S:
            moving = bool(too_fast) and _is_smooth(last_second)
            self.agitations.extend([] if moving else [latest])
            return moving

        usual = np.sort(self.agitations, axis=0)[int(BASELINE_QUANTILE * len(self.agitations))]

        # Breathing that resumes after an apnea is much faster than the heartbeat alone, but not much rougher.
        faster, rougher = latest / (usual + 1e-300) / (self.threshold * (1 if self.still_s else GOES_ON_SHARE))
        moving = bool((rougher > 1 and faster > ROUGH_SPEED_SHARE) or (faster > 1 and too_fast))
        self.agitations.append(
            np.clip(latest, LEAST_COUNTED * usual, (MOST_MOVING if moving else self.threshold) * usual)
        )
        return moving
