import csv
import resource
from contextlib import contextmanager

import numpy as np
import pyarrow.parquet as pq
import pytest
from pyarrow.csv import read_csv

from flowgraph import Context, InputError, Kind, arrow
from flowgraph.tables import CsvTable, ParquetTable, parquet
from flowgraph.tables.csv import text_cell

STREAM = Kind("note", columns={"size": float}).stream()


def opened(cls, folder, committed=0, stream=STREAM):
    table = cls().place(Context("", "table", folder)).connect({"input": stream})
    table.committed, table.columns = committed, list(STREAM.columns)
    table.open()
    return table


def add(table, times_s, bed="a"):
    times_s = np.array(times_s, float)
    piece = arrow.Piece(bed, {"time_s": times_s, "size": np.where(times_s == 2, np.nan, -times_s)}, np.nan)
    table.process(arrow.to_table([piece], table.input), table.input)
    table.commit()


def times(table):
    if isinstance(table, CsvTable):
        return [float(row["time_s"]) for row in csv.DictReader(table.file.read_text().splitlines())]
    return pq.read_table(table.file)["time_s"].to_pylist()


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(params=[CsvTable, ParquetTable])
def cls(request, monkeypatch):
    monkeypatch.setattr(parquet, "PART_ROWS", 3)
    return request.param


def test_a_table_can_be_read_at_any_time_and_ends_as_one_file(cls, tmp_path):
    table = opened(cls, tmp_path)
    assert times(table) == []

    for first in range(0, 10, 2):
        add(table, [first, first + 1])
        assert times(table) == list(range(first + 2))
    table.close()

    assert [path.is_file() for path in tmp_path.iterdir()] == [True]
    assert times(table) == list(range(10))


@pytest.mark.parametrize("closed", [False, True])
def test_rows_after_the_saved_commit_are_not_repeated_on_resuming(cls, tmp_path, closed):
    table = opened(cls, tmp_path)
    add(table, [0, 1, 2])
    add(table, [3])
    saved = table.committed
    add(table, [4, 5])
    add(table, [6])
    if closed:
        table.close()

    resumed = opened(cls, tmp_path, saved)
    add(resumed, [4, 5, 6, 7])
    resumed.close()

    assert times(resumed) == list(range(8))


def test_a_resumed_table_keeps_its_columns_when_its_stream_has_gained_one(cls, tmp_path, caplog):
    table = opened(cls, tmp_path)
    add(table, [0, 1])
    table.close()

    wider = STREAM.replace(columns={"time_s": float, "weight": float, "size": float})
    resumed = opened(cls, tmp_path, table.committed, wider)
    add(resumed, [3])
    resumed.close()

    stored = read_csv(table.file) if cls is CsvTable else pq.read_table(table.file)
    assert stored.column_names == ["bed", "time_s", "size", "time_utc"]
    assert stored["size"].to_pylist() == [0, -1, -3]
    assert "was begun without weight" in caplog.text


def test_a_table_is_not_resumed_when_its_stream_has_lost_a_column(cls, tmp_path):
    table = opened(cls, tmp_path)
    add(table, [0, 1])

    with pytest.raises(InputError, match="has a column size, which this graph lacks"):
        opened(cls, tmp_path, table.committed, STREAM.replace(columns={"time_s": float}))


def test_a_write_that_fails_damages_nothing_and_its_rows_wait(cls, tmp_path):
    table = opened(cls, tmp_path)
    add(table, [0, 1])

    with pytest.raises(OSError, match="table"), files_limited_to(3000):
        add(table, range(2, 1000))
    assert (times(table), table.backlog) == ([0, 1], 998)

    add(table, [1000])
    assert (times(table), table.backlog) == (list(range(1001)), 0)


def test_no_text_becomes_a_formula_and_no_two_texts_become_one():
    texts = ["=a", "'=a", "''=a", " -a", "\uff1da", "'a"]

    assert list(map(text_cell, texts)) == ["'=a", "''=a", "'''=a", "' -a", "'\uff1da", "'a"]


def test_csv_leaves_unknowns_empty_and_keeps_text_as_text(tmp_path):
    table = opened(CsvTable, tmp_path)

    add(table, [1.5, 2])
    add(table, [3], bed='=HYPERLINK("x",1)')

    assert table.file.read_text().splitlines() == [
        "bed,time_s,size,time_utc",
        "a,1.5,-1.5,",
        "a,2,,",
        '"\'=HYPERLINK(""x"",1)",3,-3,',
    ]
