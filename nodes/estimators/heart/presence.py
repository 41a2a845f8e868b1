"""Whether there is a heartbeat in view at all, as opposed to which rate it would have."""

import math
from dataclasses import dataclass

from nodes.arrays import IntArray
from nodes.estimators.heart.features import FEATURE_HZ, Features
from nodes.estimators.heart.template import beats_are_alike
from nodes.estimators.heart.tracker import Belief

# In a clean signal any heartbeat is plain, so a faint rhythm there is left-over breathing: presence needs this much
# evidence each second. Where the body's own clutter, between the two shares, could bury a healthy heart, that clutter
# is itself some evidence of one.
CLEAN_EVIDENCE = 0.3
CLUTTER_CREDIT = 0.2
CLUTTER = (0.025, 0.06)

# Within this share of twice or three times the breathing rate, it needs more.
ON_HARMONIC = 0.06
HARMONIC_EVIDENCE = 0.6

# In less time than this, fast breathing has not been recognised, and could pass for a heartbeat.
BREATHING_KNOWN_S = 6.5

# Prior log odds of a heartbeat.
FIRST_ODDS = -1.0
# Bounds on the log odds, so that they can turn in seconds.
ODDS_RANGE = (-4.0, 7.0)

# What they lose in each second without a beat, down to where they started.
FADING = 1.0


@dataclass
class Presence:
    """A running sum of the tracker's evidence, less what left-over breathing would give (a bounded CUSUM)."""

    log_odds: float = FIRST_ODDS

    @property
    def probability(self) -> float:
        return 1 / (1 + math.exp(-self.log_odds))

    def fade(self) -> None:
        """Let a second pass in which no beat was seen."""
        self.log_odds = min(self.log_odds, max(FIRST_ODDS, self.log_odds - FADING))

    def advance(self, belief: Belief, features: Features, beats: IntArray) -> None:
        cleanness = min(max((CLUTTER[1] - features.clutter) / (CLUTTER[1] - CLUTTER[0]), 0), 1)
        beats_per_breath = belief.rate_bpm / features.breathing_bpm
        twice, thrice = (abs(beats_per_breath / order - 1) < ON_HARMONIC for order in (2, 3))

        evidence = belief.evidence - cleanness * (HARMONIC_EVIDENCE if twice or thrice else CLEAN_EVIDENCE)
        evidence += (1 - cleanness) * CLUTTER_CREDIT

        # The two corners of a breath are as sharp as beats, but not alike.
        if twice and cleanness and not beats_are_alike(features.wave, beats):
            evidence = ODDS_RANGE[0] / 2

        too_soon = len(features.wave) < BREATHING_KNOWN_S * FEATURE_HZ
        self.log_odds = min(max(self.log_odds + evidence, ODDS_RANGE[0]), 0.0 if too_soon else ODDS_RANGE[1])
