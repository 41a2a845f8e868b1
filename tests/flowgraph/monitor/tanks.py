"""A plugin of water tanks, to show that the monitor knows only what a kind declares."""

import numpy as np

from flowgraph import ROWS, Display, Input, Kind, Node, Output, Source, WardNode, state

SLOSH = Kind("slosh", dtype="float64", unit="cm")
ECHO = Kind("echo", dtype="complex128")
SPILLS = Kind("spills", columns={"kind": str, "start_s": float, "end_s": float}, result=True)
TANK = Kind(
    "tank",
    columns={"state": str, "depth_cm": float, "certainty": float, "clarity": float, "spills": str},
    states=("full", "dry", "murky"),
    readings=("depth_cm",),
    display=Display(
        labels={"depth_cm": ("Depth", "cm")},
        confidences={"depth_cm": "certainty"},
        quality="clarity",
        events="spills",
        waveforms={"surface": "Surface"},
        alarms=("overflow", "leak"),
        warnings=("murky",),
        idle=("dry",),
    ),
)

RATE_HZ = 100


class Surface(Source, type="tank.surface"):
    """A wave of 0.5 Hz and 1 cm about the time in seconds, and an echo whose two channels count the samples."""

    output = Output(SLOSH)
    echo = Output(ECHO)

    owner: str = ""

    def output_type(self):
        return SLOSH.stream(RATE_HZ), ECHO.stream(RATE_HZ, shape=(2,))

    def read(self, start, count):
        index = np.arange(start, start + count)
        return index / RATE_HZ + np.sin(np.pi * index / RATE_HZ), np.outer(index, [1, 1j])


class Gauge(Node, type="tank.gauge"):
    """A row a second, whose depth is 100 plus the second. It falls silent or raises from a given time."""

    input = Input(SLOSH)
    output = Output(TANK)
    spills = Output(SPILLS)

    condition: str = "full"
    overflow_s: tuple[float, float] = (0, 0)
    listed: str = "ripple+overflow"
    silent_from_s: float = 1e9
    broken_from_s: float = 1e9

    def output_type(self):
        return TANK.stream(1.0), SPILLS.stream()

    def process(self, wave):
        if wave.until_s >= self.broken_from_s:
            raise ZeroDivisionError("the <gauge> broke")
        seconds = range(wave.start // RATE_HZ + 1, wave.stop // RATE_HZ + 1)
        start_s, end_s = self.overflow_s
        spills = [{"time_s": end_s, "kind": "overflow", "start_s": start_s, "end_s": end_s}] * (end_s in seconds)
        return [self._row(second) for second in seconds if second < self.silent_from_s], spills

    def _row(self, second):
        row = {"time_s": second, "state": self.condition, "clarity": 0.75}
        if self.condition == "full":
            row |= {"depth_cm": 100 + second, "certainty": 0.9}
        return row | {"spills": self.listed if self.overflow_s[0] <= second < self.overflow_s[1] else None}


class Stuck(WardNode, type="tank.stuck"):
    """A sink that delivers nothing."""

    input = Input(ROWS)

    @state
    def rows(self):
        return 0

    @property
    def backlog(self):
        return self.rows

    @property
    def dropped(self):
        return min(self.rows, 3)

    def process(self, batch, stream):
        self.rows += batch.num_rows
