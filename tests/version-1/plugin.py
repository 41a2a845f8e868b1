import numpy as np

from flowgraph import Input, Kind, Output, WindowNode
from nodes.kinds import DISPLACEMENT


class Depth(WindowNode, type="stored.depth"):
    """Peak-to-peak chest motion."""

    input = Input(DISPLACEMENT)
    output = Output(Kind("depth", columns={"depth_mm": float}))

    def measure(self, window):
        return {"depth_mm": np.ptp(window)}
