"""Recordings with their movements labelled, as `flowgraph train` takes them."""

import math
from pathlib import Path

import numpy as np

from flowgraph import InputError, Signal
from flowgraph.testing import run_node
from hw import FormatError
from hw.formats.text import Table
from nodes.arrays import FloatArray
from nodes.dsp.seconds import SLOWEST_HZ
from nodes.filters.decimate import Decimate
from nodes.tools.training.fitting import Examples, examples_of

# What a label's word says about movement. Seconds without signal teach nothing.
MEANINGS = {
    **dict.fromkeys(("moving", "movement", "posture", "1"), 1.0),
    **dict.fromkeys(("still", "measuring", "absent", "apnea", "hypopnea", "0"), 0.0),
    **dict.fromkeys(("starting", "no_signal", "unknown", ""), math.nan),
}

FORMS = "start_s and end_s of each movement, or time_s and state for each second"


def labels_beside(recording: Path) -> Path:
    """NAME-labels.csv, or the truth that `flowgraph simulate` wrote."""
    own, truth = (
        recording.with_name(f"{recording.stem}-labels.csv"),
        recording.parent / "truth" / f"{recording.stem}.csv",
    )
    if not own.exists() and not truth.exists():
        raise InputError(f"{recording}: it has no labels; write {own}, with the columns {FORMS}")
    return own if own.exists() else truth


def read_labels(path: Path, duration_s: float) -> FloatArray:
    """For each whole second: 1 if it is a movement, 0 if it is still, and NaN if that is not known."""
    try:
        table = Table(path)
        names = [column.name.lower() for column in table.columns]
        if "start_s" in names and "end_s" in names:
            return _from_spans(path, table, names, int(duration_s))
        if "time_s" in names and "state" in names:
            return _from_states(path, table, names, int(duration_s))
    except FormatError as error:
        raise InputError(str(error)) from None
    raise InputError(f"{path}: labels need the columns {FORMS}")


def _meanings(path: Path, words: list[str]) -> FloatArray:
    for row, word in enumerate(words, start=1):
        if word.strip().lower() not in MEANINGS:
            raise InputError(f"{path}: row {row}: {word!r} is no label; write moving, still or unknown")
    return np.array([MEANINGS[word.strip().lower()] for word in words])


def _from_spans(path: Path, table: Table, names: list[str], count: int) -> FloatArray:
    """A second takes the label of the span that holds its middle, and is still if there is none."""
    labels, middles_s = np.zeros(count), np.arange(count) + 0.5
    if table.is_empty:
        return labels

    spans = table.numbers([names.index("start_s"), names.index("end_s")])
    meanings = _meanings(path, table.texts(names.index("state"))) if "state" in names else np.ones(len(spans))
    for row, ((start_s, end_s), meaning) in enumerate(zip(spans, meanings, strict=True), start=1):
        if not start_s < end_s:
            raise InputError(f"{path}: row {row}: end_s ({end_s:g}) must come after start_s ({start_s:g})")
        if start_s > count + 1:
            raise InputError(f"{path}: row {row}: {start_s:g} s is after the recording's end; count from its start")
        labels[(middles_s >= start_s) & (middles_s < end_s)] = meaning
    return labels


def _from_states(path: Path, table: Table, names: list[str], count: int) -> FloatArray:
    """A second is labelled if the rows at both of its ends agree."""
    times_s = table.numbers([names.index("time_s")])[:, 0]
    if not len(times_s) or not np.all(np.diff(times_s) > 0):
        raise InputError(f"{path}: time_s must rise from row to row")

    meanings = _meanings(path, table.texts(names.index("state")))
    at_ends = np.interp(np.arange(count + 1), times_s, meanings, math.nan, math.nan)
    return np.where((at_ends[1:] == at_ends[:-1]) & (at_ends[1:] % 1 == 0), at_ends[1:], math.nan)


def labelled_examples(path: Path, iq: Signal, published: bool) -> Examples:
    """A recording's examples, after the same decimation as in the default chain."""
    if iq.type.rate_hz < SLOWEST_HZ:
        raise InputError(f"{path}: {iq.type.rate_hz:g} Hz is too slow to follow a chest; check --rate")

    labels, slow = read_labels(labels_beside(path), iq.until_s), run_node(Decimate(), iq, chunk_s=60)
    examples = examples_of(str(path), slow.values, slow.type.rate_hz, slow.type.carrier_hz, labels, published)
    if not len(examples.moving):
        raise InputError(f"{path}: none of its seconds has both samples and a label; check {labels_beside(path)}")
    return examples
