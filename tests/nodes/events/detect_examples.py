import numpy as np

from flowgraph.testing import run_node, signal
from nodes.estimators.breathing.node import Breathing
from nodes.estimators.vitals import Vitals
from nodes.events.detect import DetectEvents
from nodes.kinds import DISPLACEMENT
from nodes.quality.displacement import DisplacementQuality


def a_pause_and_fast_breathing(tmp_path):
    time_s = np.arange(0, 90, 0.1)
    breaths = 3 * np.sin(2 * np.pi * 0.5 * time_s) * ((time_s < 40) | (time_s > 60))
    chest = signal(DISPLACEMENT, breaths + 0.1 * np.sin(2 * np.pi * 1.3 * time_s), 10)
    breathing, _ = run_node(Breathing(), chest, None)
    return DetectEvents(), run_node(Vitals(), run_node(DisplacementQuality(), chest), breathing, None), breathing, None


EXAMPLES = {"events.detect": a_pause_and_fast_breathing}
