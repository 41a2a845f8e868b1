"""Nodes with nothing of radar in them, which the engine's tests load as a plugin."""

import os
import socket
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pydantic import Field

from flowgraph import (
    ROWS,
    Input,
    InputPath,
    Kind,
    LiveSource,
    Node,
    OptionalInput,
    Output,
    Source,
    WardNode,
    WindowNode,
    state,
)

WAVE = Kind("wave", dtype="float64", unit="V")
LEVEL = Kind("level", columns={"state": str, "mean": float}, result=True, states=("on", "off"), readings=("mean",))
COUNT = Kind("count", columns={"rows": int})


class Ramp(Source, type="toy.ramp"):
    """Sample n has the value offset + n."""

    output = Output(WAVE)

    rate_hz: float = Field(10.0, gt=0)
    offset: float = 0.0
    length_s: float | None = None
    lost_s: tuple[float, float] = (0, 0)
    label: str = ""
    file: InputPath | None = None

    def output_type(self):
        return WAVE.stream(self.rate_hz)

    def duration_s(self):
        return self.length_s

    def read(self, start, count):
        stop = start + count if self.length_s is None else min(start + count, round(self.length_s * self.rate_hz))
        if stop <= start:
            return None
        index = np.arange(start, stop)
        lost = (index >= self.lost_s[0] * self.rate_hz) & (index < self.lost_s[1] * self.rate_hz)
        return np.where(lost, np.nan, self.offset + index)


class Ticker(LiveSource, type="toy.ticker"):
    """A device that sends ten ones every 0.1 s, except while the file `unplugged` exists."""

    output = Output(WAVE)

    unplugged: InputPath | None = None

    def output_type(self):
        return WAVE.stream(100.0)

    def listen(self, inbox):
        due = time.monotonic()
        while not inbox.wait((due := due + 0.1) - time.monotonic()):
            if self.unplugged and self.unplugged.exists():
                raise OSError("unplugged")
            inbox.put(np.ones(10))


class Total(Node, type="toy.total"):
    """The running sum, so that every output rests on all the state before it."""

    input = Input(WAVE)
    output = Output(WAVE)

    cutoff_hz: float = 0.1
    sleep_s: float = 0.0
    slowness: float = 0.0  # the seconds that each second of the wave takes

    @state
    def total(self):
        return 0.0

    def output_type(self):
        self.input.require_below_nyquist(self.cutoff_hz, "cutoff_hz")
        return self.input

    def process(self, wave):
        time.sleep(self.sleep_s + self.slowness * len(wave) / self.input.rate_hz)
        totals = self.total + np.cumsum(wave.values)
        self.total = totals[-1]
        return totals


class Add(Node, type="toy.add"):
    """The sum of two signals."""

    left = Input(WAVE)
    right = OptionalInput(WAVE)
    output = Output(WAVE)

    def process(self, left, right):
        return left.values + (0 if right is None else right.values)


class Trouble(Node, type="toy.trouble"):
    """In one bed, from some time on, raise or hang or crash: always, or only while the file `fuse` exists."""

    input = Input(WAVE)
    output = Output(WAVE)

    bed: str
    after_s: float = 0.0
    how: str = "raise"
    fuse: InputPath | None = None

    def process(self, wave):
        if self.context.bed == self.bed and wave.until_s > self.after_s and (not self.fuse or self.fuse.exists()):
            if self.fuse:
                self.fuse.unlink()
            if self.how == "hang":
                time.sleep(600)
            if self.how == "crash":
                os._exit(1)
            raise ZeroDivisionError("the toy broke")
        return wave.values


class Whereabouts(Node, type="toy.whereabouts"):
    """Note the process and the machine that a bed runs on, in a file named after the bed."""

    input = Input(WAVE)

    folder: Path

    def open(self):
        (self.folder / f"{self.context.bed}.pid").write_text(f"{os.getpid()} {socket.gethostname()}")

    def process(self, wave):
        pass


class Mean(WindowNode, type="toy.mean"):
    """The mean of each window."""

    input = Input(WAVE)
    output = Output(LEVEL)

    window_s: float = 1.0

    def measure(self, window):
        return {"state": "on", "mean": window.mean()}


class Count(WardNode, type="toy.count"):
    """How many rows there were, at the end."""

    input = Input(ROWS)
    output = Output(COUNT)

    fail: bool = False

    @state
    def rows(self):
        return 0

    def process(self, batch, stream):
        if self.fail:
            raise KeyError("the ward toy broke")
        self.rows += batch.num_rows

    def flush(self):
        return pa.record_batch({"bed": [""], "time_s": [0.0], "rows": [self.rows]})
