"""A calibration as a file, and as a stream of rows."""

import math
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from flowgraph import Kind
from nodes.dsp.iq.ellipse import Ellipse
from nodes.dsp.iq.imbalance import Imbalance
from nodes.json_files import load_stored

ImbalanceMethod = Literal["geometric", "algebraic", "extrema", "spectrum"]

IMBALANCE = Kind("imbalance", columns={"amplitude_imbalance": float, "phase_imbalance_deg": float})


class Calibration(BaseModel):
    """What `flowgraph calibrate` finds and saves. `residual` is a share of the radius."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    format: Literal["flowgraph-calibration"] = "flowgraph-calibration"
    version: Literal[1] = 1
    amplitude_imbalance: float = Field(gt=0)
    phase_imbalance_deg: float = Field(gt=-90, lt=90)
    method: ImbalanceMethod = "geometric"
    offset_i: float = 0.0
    offset_q: float = 0.0
    radius: float = 1.0
    arc_deg: float = 0.0
    residual: float = 0.0

    @classmethod
    def load(cls, path: Path) -> Self:
        return load_stored(cls, path, "a calibration", "flowgraph calibrate --save")

    @property
    def imbalance(self) -> Imbalance:
        return Imbalance(self.amplitude_imbalance, math.radians(self.phase_imbalance_deg))

    @property
    def ellipse(self) -> Ellipse:
        gain, skew_rad = self.imbalance
        return Ellipse(self.offset_i, self.offset_q, self.radius, gain * math.sin(skew_rad), gain * math.cos(skew_rad))
