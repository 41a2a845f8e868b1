"""The beat detectors take the heart's part of chest motion, not the whole of it."""

from nodes.estimators.breathing.breaths import Breaths
from nodes.estimators.published.pulses import MatchedBeats, PeakBeats, SlopeBeats
from nodes.estimators.published.spectral import IaaRate
from tests.nodes.separation.chests import chest, motion, pulses, uneven_beats_s

HEARTBEAT = motion(pulses(uneven_beats_s(30), 30, 50), 50)

EXAMPLES = {
    "estimate.peak_beats": lambda _: (PeakBeats(), HEARTBEAT),
    "estimate.slope_beats": lambda _: (SlopeBeats(), HEARTBEAT),
    "estimate.matched_beats": lambda _: (MatchedBeats(), HEARTBEAT),
    "estimate.breaths": lambda _: (Breaths(), motion(chest(45)[0])),
    "estimate.iaa": lambda _: (IaaRate(hop_s=3), motion(chest()[0])),
}
