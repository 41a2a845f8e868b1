"""Tables on disk that stay readable when a run is killed or the disk fills, and that a resumed run carries on."""

from flowgraph.tables.csv import CsvTable, utc_text
from flowgraph.tables.files import TextTable
from flowgraph.tables.parquet import ParquetTable

__all__ = ["CsvTable", "ParquetTable", "TextTable", "utc_text"]
