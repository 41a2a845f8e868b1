"""Inputs for the conformance suite. These sinks write files, so they are given a folder."""

import numpy as np

from flowgraph.testing import rows, signal
from nodes import kinds
from nodes.sinks.edf.sink import Edf
from nodes.sinks.recording.record import Record
from nodes.sources.replay import Replay, ReplayRows
from tests.nodes.sinks.ward import BedSink

CHEST = signal(kinds.DISPLACEMENT, np.where(np.arange(600) // 50 == 3, np.nan, np.sin(np.arange(600))), 20)
ENDS_S = [3, 3, 9.5, 10, 17]
EVENTS = rows(kinds.EVENTS, until_s=30, kind=list("abcde"), start_s=range(5), end_s=ENDS_S, time_s=ENDS_S)


def recorded(stream, folder):
    return BedSink(Record(file_s=5), folder, stream).feed().folder


EXAMPLES = {
    "sink.record": lambda folder: (Record(path=folder), CHEST),
    "sink.edf": lambda folder: (Edf(path=folder), CHEST, EVENTS),
    "source.replay": lambda folder: (Replay(path=recorded(CHEST, folder)),),
    "source.replay_rows": lambda folder: (ReplayRows(path=recorded(EVENTS, folder)),),
}
