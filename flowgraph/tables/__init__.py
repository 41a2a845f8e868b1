"""Tables on disk that stay readable when a run is killed or the disk fills, and that a resumed run carries on."""

from flowgraph.tables.csv import CsvTable
from flowgraph.tables.files import TableFile, TextTable
from flowgraph.tables.parquet import ParquetTable

__all__ = ["CsvTable", "ParquetTable", "TableFile", "TextTable"]
