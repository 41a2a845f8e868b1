"""What all table files share: rows wait in memory until a commit, which either happens whole or not at all."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from flowgraph.core.node import state
from flowgraph.core.ports import Input
from flowgraph.core.streams import ROWS, SIGNAL, StreamType
from flowgraph.core.ward_nodes import WardNode
from flowgraph.errors import InputError, RunError
from flowgraph.paths import expand_home

if TYPE_CHECKING:
    import pyarrow as pa

# The bound of the rows that wait while the disk is full: over an hour of vitals for 500 beds.
MAX_WAITING_BYTES = 256_000_000
TRIAL_ROWS = 1000


class TableFile(WardNode):
    """A stream of all beds in one file, which is named with `suffix` unless it has a `path`."""

    suffix: ClassVar[str]

    input = Input(ROWS, SIGNAL)

    path: Path | None = Field(None, description="The file, relative to --out. By default it has the node's name.")

    _failing: bool = False

    @cached_property
    def file(self) -> Path:
        name = self.path or Path(self.context.name.replace("/", "-") + self.suffix)
        return self.context.out / expand_home(name)

    @state
    def committed(self) -> int:
        """How much of the file is there for good, in a unit of the format's choosing."""
        return 0

    @state
    def columns(self) -> list[str]:
        """Those between `bed` and `time_utc`. A file keeps the columns that it began with."""
        from flowgraph.arrow import table_columns

        return list(table_columns(self.input))

    @cached_property
    def arrow_schema(self) -> pa.Schema:
        import pyarrow as pa

        from flowgraph.arrow import table_schema

        given = table_schema(self.input)
        return pa.schema(map(given.field, ["bed", *self.columns, "time_utc"]))

    def check_resumable(self, size: int) -> None:
        """Refuse to add to a file that is not as the run left it. `size` is in the unit of `committed`."""
        from flowgraph.arrow import table_columns

        given = table_columns(self.input)
        if gone := [name for name in self.columns if name not in given]:
            raise InputError(f"{self.file} has a column {gone[0]}, which this graph lacks; choose another --out")
        if added := [name for name in given if name not in self.columns]:
            self.warn(f"{self.file} was begun without {', '.join(added)}, and goes on so; a new --out gets them")
        if size < self.committed:
            raise InputError(f"{self.file} is shorter than the run left it, so the run can't be carried on")

    @cached_property
    def waiting(self) -> list[pa.RecordBatch]:
        return []

    @property
    def backlog(self) -> int:
        return sum(batch.num_rows for batch in self.waiting) if self._failing else 0

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> None:
        self.waiting.append(batch)

    def commit(self) -> None:
        if not self.waiting:
            return
        import pyarrow as pa

        rows = pa.concat_batches(self.waiting)
        self.waiting[:] = [rows]
        # After a failure a few rows try first, since formatting all of them each time would stall the ward.
        for count in (TRIAL_ROWS, len(rows)) if self._failing else (len(rows),):
            self._failing = True
            try:
                self.committed = self.append(self.waiting[0].slice(0, count).select(self.arrow_schema.names))
            except OSError as error:
                if rows.nbytes > MAX_WAITING_BYTES:
                    raise RunError(f"can't write {self.file} ({error.strerror}), and no more rows can wait") from error
                raise
            self.waiting[0] = self.waiting[0].slice(min(count, len(self.waiting[0])))
        self.waiting.clear()
        self._failing = False

    def append(self, batch: pa.RecordBatch) -> int:
        """Add rows to the file, or else leave it as it was. Return the new value of `committed`."""
        raise NotImplementedError


class TextTable(TableFile):
    """A file of lines. Set `suffix`, and write `lines`. `committed` counts bytes."""

    def header(self) -> bytes:
        """What the file begins with."""
        return b""

    def lines(self, batch: pa.RecordBatch) -> bytes:
        """Some rows as whole lines."""
        raise NotImplementedError

    def open(self) -> None:
        self.file.parent.mkdir(parents=True, exist_ok=True)
        self.file.touch()
        self.check_resumable(self.file.stat().st_size)
        self.committed = self._write(b"" if self.committed else self.header())

    def append(self, batch: pa.RecordBatch) -> int:
        return self._write(self.lines(batch))

    def _write(self, text: bytes) -> int:
        try:
            with self.file.open("r+b") as file:
                file.truncate(self.committed)
                file.seek(self.committed)
                file.write(text)
        except OSError as error:
            with suppress(OSError):
                os.truncate(self.file, self.committed)
            raise OSError(error.errno, error.strerror, str(self.file)) from None
        return self.committed + len(text)
