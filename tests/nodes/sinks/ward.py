"""Beds whose rows are known beforehand, and ways to give those to a sink."""

from contextlib import contextmanager

import numpy as np

import flowgraph
from flowgraph import Context, Output, Source
from flowgraph.arrow import Piece, to_table
from flowgraph.runtime import snapshots
from flowgraph.runtime.shard.runner import NodeRunner
from flowgraph.runtime.snapshots import restore_state, state_of
from flowgraph.testing.harness import connected_copy
from nodes import kinds

# 2025-01-01T00:00:00Z
NEW_YEAR = 1_735_689_600.0

VITALS = kinds.VITALS.stream(1.0)
EVENTS = kinds.EVENTS.stream()


def vitals_at(times_s):
    """Of every ten seconds, the first two are movement and have no rates."""
    moving = (times_s - 1) % 10 < 2
    return {
        "time_s": times_s,
        "state": np.where(moving, "moving", "measuring").astype(object),
        "resp_rate_bpm": np.where(moving, np.nan, 15.0),
        "heart_rate_bpm": np.where(moving, np.nan, 60 + times_s % 10 / 10),
    }


def vitals(seconds, beds=("a",), origin=NEW_YEAR):
    return to_table([Piece(bed, vitals_at(np.arange(1.0, seconds + 1)), origin) for bed in beds], VITALS)


def events(count):
    """They come in pairs that have the same time."""
    times_s = 10.0 + np.arange(count) // 2
    columns = {"time_s": times_s, "kind": np.full(count, "apnea", object), "start_s": np.arange(count) / 100}
    return to_table([Piece("a", columns, NEW_YEAR)], EVENTS)


class Scripted(Source, type="test.scripted_bed"):
    """A slow wave, and the rows of `vitals_at`."""

    output = Output(kinds.DISPLACEMENT)
    vitals = Output(kinds.VITALS)

    def output_type(self):
        return kinds.DISPLACEMENT.stream(10.0, started_at=NEW_YEAR), VITALS.replace(started_at=NEW_YEAR)

    def read(self, start, count):
        seconds = np.arange(start // 10 + 1.0, (start + count) // 10 + 1)
        return np.sin(np.arange(start, start + count) / 7), vitals_at(seconds)


def scripted_graph(beds=2, nodes=None, **ward):
    content = {"version": 1, "nodes": {"radar": {"type": Scripted.type_name}, **(nodes or {})}, "ward": ward}
    return flowgraph.load(content, beds=beds)


@contextmanager
def opened(sink, out, *streams, run="run-1", saved=None):
    """A ward node as a run opens and closes it."""
    sink.place(Context(name="sink", out=out, run=run))
    sink.connect({"input": streams if isinstance(type(sink).input, flowgraph.Inputs) else streams[0]})
    restore_state(sink, snapshots.decode(saved) if saved else {})
    sink.open()
    try:
        yield sink
    finally:
        sink.close()


def saved_state(sink):
    sink.commit()
    return snapshots.encode(state_of(sink))


def finish(sink):
    sink.flush()
    sink.commit()
    sink.drain()


def split(batch, size):
    return [batch.slice(start, size) for start in range(0, batch.num_rows, size)]


def send(sink, out, batch, stream, size=1000, **options):
    with opened(sink, out, stream, **options):
        for piece in split(batch, size):
            sink.process(piece, stream)
        finish(sink)


class BedSink:
    """A sink inside a bed, which is fed whole streams a stretch at a time and can go back to a checkpoint."""

    def __init__(self, node, out, *inputs, bed="a", run="run-1", **context):
        self.folder = out / "sink" / run / bed
        self.node = node.place(Context(bed, "sink", out, run=run, **context))
        self.inputs = inputs
        self.restart()

    def restart(self, checkpoint=None, at_s=0.0):
        self.runner = NodeRunner(connected_copy(self.node, self.inputs))
        self.time_s = at_s
        self.runner.start_at(at_s)
        if checkpoint:
            self.time_s = checkpoint[0]
            self.runner.restore(snapshots.decode(checkpoint[1]))
        self.runner.node.open()

    def checkpoint(self):
        return self.time_s, snapshots.encode(self.runner.snapshot())

    def feed(self, until_s=None, chunk_s=1.0):
        """Without `until_s`, to the end of the streams."""
        end_s = self.inputs[0].until_s if until_s is None else until_s
        while self.time_s < end_s:
            from_s, self.time_s = self.time_s, min(end_s, self.time_s + chunk_s)
            rests = [whole.split(from_s)[1] if from_s else whole for whole in self.inputs if whole is not None]
            chunks = [rest.split(self.time_s)[0] for rest in rests]
            for chunk in chunks:
                chunk.last = until_s is None and self.time_s == end_s
            self.runner.push(chunks)
        return self
