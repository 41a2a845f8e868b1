"""The checks that every node must pass."""

import copy
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from flowgraph.core.node import Node
from flowgraph.core.sources import Source
from flowgraph.core.streams import INSTANT_S, Array, Chunk, Rows, Signal, samples_before
from flowgraph.runtime.shard.runner import NodeRunner, outlets_of
from flowgraph.testing.harness import connected_copy, drive

Streams = Sequence[Chunk | None]

# Summing in another order may change the last digits, and nothing more. Relative to the largest value.
TOLERANCE = {np.float64: 1e-9, np.float32: 1e-4}

# How much of a source is compared.
SOURCE_S = 20.0


def check_node(node: Node | Source, *inputs: Chunk | None) -> None:
    """Raise AssertionError, naming the broken rule, unless the node keeps the contract on these example inputs.

    Give whole streams (see `signal` and `rows`) that are long enough for the node to produce something. The rules:
    results do not depend on chunking, empty chunks or a restart from saved state, with or without gaps, NaN and
    infinities in the input; inputs are left unchanged; outputs keep time with inputs, wherever those begin;
    silence does no harm.
    """
    if isinstance(node, Source):
        _check_invariance(node, (), "")
        return

    untouched = copy.deepcopy(inputs)
    whole = _check_invariance(node, inputs, "")
    _assert_same(inputs, untouched, "the node changed its input")
    if whole and not any(len(output) for output in whole):
        raise AssertionError("the node produced nothing, so nothing was checked; give it longer inputs")
    _check_length(inputs, whole)
    _check_late_start(node, inputs)

    damaged = [None if chunk is None else _damaged(chunk) for chunk in inputs]
    outputs = _check_invariance(node, damaged, " around gaps")
    _check_length(damaged, outputs)

    silent = [Signal(c.type, np.zeros_like(c.values)) if isinstance(c, Signal) else c for c in inputs]
    for output in (*outputs, *drive(node, silent, [])):
        if any(np.isinf(array).any() for array in _arrays(output).values() if array.dtype.kind in "fc"):
            raise AssertionError("the node gave an infinite value for a gap or for silence")


def _check_invariance(node: Node | Source, inputs: Streams, where: str) -> list[Chunk]:
    def run(cuts_s: Iterator[float], restarts: bool = False) -> list[Chunk]:
        return drive(node, inputs, cuts_s, SOURCE_S, restarts)

    whole = run(iter([np.inf]))
    _assert_same(run(_uneven_cuts_s(0.5)), whole, f"results{where} depend on the size of chunks")
    _assert_same(run(_uneven_cuts_s(3.0), restarts=True), whole, f"results{where} rest on state that is not @state")

    for output in whole:
        if isinstance(output, Rows) and np.any(np.diff(output["time_s"]) < 0):
            raise AssertionError(f"rows{where} are not in order of time_s")
    return whole


def _uneven_cuts_s(typical_s: float) -> Iterator[float]:
    """Pieces of every size: empty ones, single samples, and some that span several seconds."""
    random = np.random.default_rng(0)
    sizes = (typical_s * random.choice([0, 0.01, 0.1, 1, 6]) * random.uniform(0.5, 1.5) for _ in itertools.count())
    return itertools.accumulate(sizes)


def _damaged(chunk: Chunk) -> Chunk:
    """A signal with a gap at its start, a stray NaN, a long gap and an infinity; rows with some unknown values."""
    damaged = copy.deepcopy(chunk)
    count = len(chunk)
    for name, array in _arrays(damaged).items():
        if not name.endswith("_s") and array.dtype.kind in "fc" and count:
            array[: count // 100] = array[count // 10] = array[count * 9 // 20 : count // 2] = np.nan
    if isinstance(damaged, Signal):
        damaged.values[count * 11 // 20] = np.inf
    return damaged


def _check_length(inputs: Streams, outputs: Sequence[Chunk]) -> None:
    end_s = min(chunk.until_s for chunk in inputs if chunk is not None)
    for output in outputs:
        if isinstance(output, Signal) and len(output) > samples_before(end_s, output.type.rate_hz):
            raise AssertionError(f"{end_s:g} s of input gave {output.until_s:g} s of {output.type}")
        if isinstance(output, Rows) and len(output) and output["time_s"][-1] > end_s + INSTANT_S:
            raise AssertionError(f"{end_s:g} s of input gave a row for {output['time_s'][-1]:g} s")


def _check_late_start(node: Node, inputs: Streams) -> None:
    """A bed that is changed or restarted begins afresh in mid-stream. The stated delay is checked on the way."""
    streams = [chunk for chunk in inputs if chunk is not None]
    end_s = min(chunk.until_s for chunk in streams)
    start_s = float(end_s // 3)
    runner = NodeRunner(connected_copy(node, inputs))
    runner.start_at(start_s)
    runner.node.open()
    outputs = runner.push([chunk.split(start_s)[1] for chunk in streams]) or []
    runner.node.close()

    _check_length(inputs, outputs)
    for output, delay_s in zip(outputs, outlets_of(runner.node).delays_s, strict=False):
        if isinstance(output, Rows) and len(output) and output["time_s"][0] < start_s - delay_s - INSTANT_S:
            raise AssertionError(f"input that began at {start_s:g} s gave a row for {output['time_s'][0]:g} s")
        if isinstance(output, Signal) and output.until_s + 1 / output.type.rate_hz < end_s - delay_s:
            held_s = end_s - output.until_s
            raise AssertionError(f"the node held back {held_s:g} s, but its delay_s is {delay_s:g}")


def _arrays(chunk: Chunk) -> dict[str, Array]:
    return {"values": chunk.values} if isinstance(chunk, Signal) else dict(chunk.columns)


def _assert_same(actual: Streams, expected: Streams, complaint: str) -> None:
    for got, wanted in zip(actual, expected, strict=True):
        if got is None or wanted is None:
            continue
        for name, array in _arrays(wanted).items():
            message = f"{complaint} ({wanted.type.kind.name}, {name})"
            if array.dtype.kind in "fc":
                scale = np.abs(array[np.isfinite(array)]).max(initial=0)
                tolerance = TOLERANCE[array.real.dtype.type] * scale
                np.testing.assert_allclose(_arrays(got)[name], array, rtol=0, atol=tolerance, err_msg=message)
            else:
                np.testing.assert_array_equal(_arrays(got)[name], array, err_msg=message)
