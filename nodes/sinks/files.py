"""Any stream of the beds as a table on disk."""

from flowgraph.tables import CsvTable, ParquetTable


class Csv(CsvTable, type="sink.csv"):
    """Write a stream of all beds to one CSV file. A signal gives a row for each sample."""


class Parquet(ParquetTable, type="sink.parquet"):
    """Write a stream of all beds to one Parquet file. A signal gives a row for each sample."""
