"""Feeding one node whole streams, through the same code as in a run."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from flowgraph.core.node import AnyNode, Node, fresh_copy
from flowgraph.core.ports import Inputs, OptionalInput
from flowgraph.core.sources import LiveSource, Source
from flowgraph.core.streams import COLUMN_DTYPES, Chunk, Kind, Rows, Signal, empty_chunk, join_chunks, samples_before
from flowgraph.runtime import snapshots
from flowgraph.runtime.shard.listener import Listener
from flowgraph.runtime.shard.reader import SourceReader
from flowgraph.runtime.shard.runner import NodeRunner

Driver = TypeVar("Driver", NodeRunner, SourceReader)

# A source that is run to its end is asked for this much at a time.
READ_S = 600.0


def signal(kind: Kind, values: ArrayLike, rate_hz: float, **properties: Any) -> Signal:
    """A whole signal. The properties are those of `StreamType`, such as `carrier_hz`."""
    samples = np.ascontiguousarray(values, dtype=kind.dtype)
    return Signal(kind.stream(rate_hz, shape=samples.shape[1:], **properties), samples)


def rows(kind: Kind, /, *, rate_hz: float = 0.0, until_s: float | None = None, **columns: ArrayLike) -> Rows:
    """A whole stream of rows, which lasts until its last row unless `until_s` says otherwise."""
    stream = kind.stream(rate_hz, columns={**dict.fromkeys(columns, float), **kind.columns})
    arrays = {name: np.asarray(columns[name], COLUMN_DTYPES[of]) for name, of in stream.columns.items()}
    return Rows(stream, arrays, float(arrays["time_s"][-1]) if until_s is None else until_s)


def run_node(
    node: Node | Source, *inputs: Chunk | None, chunk_s: float | None = None, duration_s: float | None = None
) -> Any:
    """Run a fresh copy of a node on whole streams, and return its whole output, or a tuple of several.

    A source takes no inputs, and runs to its end or for `duration_s`.
    """
    step_s = chunk_s or (READ_S if isinstance(node, Source) else np.inf)
    outputs = drive(node, inputs, (step_s * step for step in itertools.count(1)), duration_s=duration_s)
    return outputs[0] if len(outputs) == 1 else tuple(outputs)


@contextmanager
def listening(node: LiveSource) -> Iterator[Callable[[], list[Chunk]]]:
    """Listen to a device. The function that this yields returns all that has come on each output so far."""
    listener = Listener(connected_copy(node, ()))
    heard = [[empty_chunk(stream) for stream in listener.node.output_streams()]]

    def so_far() -> list[Chunk]:
        heard.append(listener.read(listener.waiting()))
        heard[:] = [[join_chunks(parts) for parts in zip(*heard, strict=True)]]
        return heard[0]

    with closing(listener.node):
        listener.node.open()
        listener.start()
        try:
            yield so_far
        finally:
            listener.stop()


def connected_copy(node: AnyNode, inputs: Sequence[Chunk | None]) -> AnyNode:
    """A node with the same parameters and no state, whose ports have the types of these streams."""
    streams = [None if chunk is None else chunk.type for chunk in inputs]
    types: dict[str, Any] = {}
    for index, (name, port) in enumerate(node.input_ports.items()):
        given = streams[index:] if isinstance(port, Inputs) else streams[index : index + 1]
        connected = [stream for stream in given if stream is not None]
        if not connected and not isinstance(port, OptionalInput):
            raise TypeError(f"input {name} needs a stream of {port}")
        if wrong := [stream for stream in connected if not port.accepts(stream.kind)]:
            raise TypeError(f"input {name} takes {port}, not {wrong[0].kind.name}")
        types[name] = tuple(connected) if isinstance(port, Inputs) else next(iter(connected), None)

    return fresh_copy(node).connect(types)


def drive(
    node: Node | Source,
    inputs: Sequence[Chunk | None],
    cuts_s: Iterable[float],
    duration_s: float | None = None,
    restarts: bool = False,
) -> list[Chunk]:
    """Run a node with its streams cut at the given times. With `restarts`, each piece goes to a restored copy."""
    if isinstance(node, Source):
        steps = _read(node, cuts_s, duration_s, restarts)
    else:
        steps = _process(node, inputs, cuts_s, restarts)
    return [join_chunks(parts) for parts in zip(*steps, strict=True)]


def _process(
    node: Node, inputs: Sequence[Chunk | None], cuts_s: Iterable[float], restarts: bool
) -> Iterator[list[Chunk]]:
    remaining = [chunk for chunk in inputs if chunk is not None]
    end_s = max(chunk.until_s for chunk in remaining)
    runner = NodeRunner(connected_copy(node, inputs))
    runner.node.open()
    try:
        for cut_s in itertools.chain(itertools.takewhile(lambda cut_s: cut_s < end_s, cuts_s), [end_s]):
            pieces, remaining = map(list, zip(*(chunk.split(cut_s) for chunk in remaining), strict=True))
            for piece in pieces:
                piece.last = cut_s == end_s
            if (outputs := runner.push(pieces)) is not None:
                yield outputs
            if restarts and not runner.ended:
                runner = _restarted(runner, NodeRunner(connected_copy(node, inputs)))
    finally:
        runner.node.close()


def _read(node: Source, cuts_s: Iterable[float], duration_s: float | None, restarts: bool) -> Iterator[list[Chunk]]:
    reader = SourceReader(connected_copy(node, ()))
    if duration_s is None and reader.node.duration_s() is None:
        raise TypeError("this source may never end, so give duration_s")
    reader.node.open()
    try:
        for cut_s in cuts_s:
            stop = samples_before(min(cut_s, duration_s or np.inf), reader.stream.rate_hz)
            while reader.position < stop and not reader.ended:
                yield reader.read(stop - reader.position, 0.0)
            if reader.ended or cut_s >= (duration_s or np.inf):
                return
            if restarts:
                reader = _restarted(reader, SourceReader(connected_copy(node, ())))
    finally:
        reader.node.close()


def _restarted(old: Driver, new: Driver) -> Driver:
    new.restore(snapshots.decode(snapshots.encode(old.snapshot())))
    old.node.close()
    new.node.open()
    return new
