"""Tables as Parquet.

A Parquet file can't be read until it is closed. So during a run the table is a folder of whole files, which readers
take as one table, the last being replaced at each commit. Closing joins them into one file of the folder's name.
"""

from __future__ import annotations

import shutil
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from flowgraph.paths import replace_file
from flowgraph.tables.files import TableFile

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = {"flowgraph.results": "1"}

# Rewriting a part of this many rows takes about 10 ms.
PART_ROWS = 30_000


class ParquetTable(TableFile):
    """Parquet, with the version of the results in its metadata. `committed` counts rows."""

    suffix: ClassVar[str] = ".parquet"

    @cached_property
    def last_part(self) -> list[pa.RecordBatch]:
        return []

    @property
    def _aside(self) -> Path:
        """Where the table is for the moment in which it changes between folder and file."""
        return self.file.with_name(f".{self.file.name}.parts")

    def open(self) -> None:
        if self.file.is_file():
            shutil.rmtree(self._aside, ignore_errors=True)
            self._aside.mkdir()
            self.file.rename(self._aside / self._part(0).name)
        if self._aside.exists() and not self.file.exists():
            self._aside.rename(self.file)
        self.file.mkdir(parents=True, exist_ok=True)

        self.check_resumable(self._cut_back())
        if not self.committed:
            self._write(0, [])

    def _cut_back(self) -> int:
        """Remove the rows that came after the last commit, which are sent again. Return how many are left."""
        import pyarrow.parquet as pq

        rows = 0
        for part in self._parts():
            if rows >= self.committed:
                part.unlink()
            elif (count := pq.read_metadata(part).num_rows) > self.committed - rows:
                self._write(rows, pq.ParquetFile(part).read().slice(0, self.committed - rows).to_batches())
                rows = self.committed
            else:
                rows += count
        return rows

    def append(self, batch: pa.RecordBatch) -> int:
        import pyarrow as pa

        part = pa.concat_batches([*self.last_part, batch])
        self._write(self.committed + batch.num_rows - part.num_rows, [part])
        self.last_part[:] = [part] if part.num_rows < PART_ROWS else []
        return self.committed + batch.num_rows

    def close(self) -> None:
        parts = self._parts()
        whole = self.file.with_name(f".{self.file.name}.draft")
        try:
            self._join(parts, whole)
        except OSError as error:
            whole.unlink(missing_ok=True)
            self.warn(f"{self.file} stays a folder of parts, which reads as one table: {error}")
            return
        self.file.rename(self._aside)
        whole.rename(self.file)
        shutil.rmtree(self._aside)

    def _join(self, parts: list[Path], whole: Path) -> None:
        import pyarrow.parquet as pq

        if len(parts) == 1:
            shutil.copyfile(parts[0], whole)
            return
        with pq.ParquetWriter(whole, self.arrow_schema.with_metadata(FORMAT)) as writer:
            for part in parts:
                for batch in pq.ParquetFile(part).iter_batches():
                    writer.write_batch(batch)

    def _part(self, first_row: int) -> Path:
        """Each part is named after its first row."""
        return self.file / f"{first_row:015}.parquet"

    def _parts(self) -> list[Path]:
        return sorted(self.file.glob("[0-9]*.parquet"))

    def _write(self, first_row: int, batches: list[pa.RecordBatch]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        content = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_batches(batches, self.arrow_schema.with_metadata(FORMAT)), content)
        replace_file(self._part(first_row), content.getvalue().to_pybytes())
