"""The base of the nodes that decompose a stream window by window."""

import numpy as np
from pydantic import Field

from flowgraph import Input, Output, StreamType, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT, MODES
from nodes.separation.decomposition import Decomposition
from nodes.separation.stitching import StitchedNode


class Decomposer(StitchedNode):
    input = Input(DISPLACEMENT)
    output = Output(MODES)

    modes: int = Field(8, ge=2, le=32, description="How many modes to give, fastest first. The last is all the rest.")

    @state
    def warned(self) -> bool:
        return False

    def decompose(self, window: FloatArray) -> Decomposition:
        raise NotImplementedError

    def output_type(self) -> StreamType:
        super().output_type()
        return self.input.as_kind(MODES, shape=(self.modes,))

    def transform(self, window: FloatArray) -> FloatArray:
        found = self.decompose(window)
        if not found.converged and not self.warned:
            self.warn(f"a window did not converge in {found.iterations} iterations; its last step is used")
            self.warned = True

        # Modes that a window lacks are zero, and its trend stays last.
        missing = np.zeros((self.modes - len(found.modes), len(window)))
        return np.vstack((found.modes[:-1], missing, found.modes[-1:]))
