"""Nodes that are built once and see every bed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flowgraph.core.node import Component
from flowgraph.core.streams import StreamType

if TYPE_CHECKING:
    import pyarrow as pa


class WardNode(Component):
    """Takes the rows of many beds at once, as Arrow record batches whose first column is `bed`.

    A signal arrives as rows too, one a sample. A sink is a ward node without an output. `process` runs in the loop
    that serves the whole ward, so it must not wait for anything slow.
    """

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> pa.RecordBatch | None:
        """Take new rows of the input whose type is `stream`, and return any rows for the output.

        Columns that are left out are unknown, and `time_utc` may be given in whole milliseconds of Unix time.
        """
        raise NotImplementedError

    def commit(self) -> None:
        """Put all that has been accepted on disk. This is called every two seconds, and `@state` is saved just after.

        A resumed run restores that state before `open`, and sends every row that came later again. After an OSError,
        such as a full disk, a live run raises an alert and tries again.
        """

    def flush(self) -> pa.RecordBatch | None:
        """Return what is still held back, because the run is ending."""
        return None

    def drain(self) -> None:
        """Wait, for a bounded time, until the backlog is delivered. Only here, at the end of a run, may a node wait."""

    @property
    def backlog(self) -> int:
        """How many messages have been accepted and not yet delivered."""
        return 0

    @property
    def dropped(self) -> int:
        """How many messages have been accepted and then lost, for want of room, since the node was opened."""
        return 0
