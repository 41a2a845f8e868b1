import csv
import resource
from contextlib import contextmanager

import numpy as np
import pyarrow.parquet as pq
import pytest

from flowgraph import Context, Kind, arrow
from flowgraph.tables import CsvTable, ParquetTable, parquet

STREAM = Kind("note", columns={"size": float}).stream()


def opened(cls, folder, committed=0):
    table = cls().place(Context("", "table", folder)).connect({"input": STREAM})
    table.committed = committed
    table.open()
    return table


def add(table, times_s, bed="a"):
    times_s = np.array(times_s, float)
    piece = arrow.Piece(bed, {"time_s": times_s, "size": np.where(times_s == 2, np.nan, -times_s)}, np.nan)
    table.process(arrow.to_table([piece], STREAM), STREAM)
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


def test_a_write_that_fails_damages_nothing_and_its_rows_wait(cls, tmp_path):
    table = opened(cls, tmp_path)
    add(table, [0, 1])

    with pytest.raises(OSError, match="table"), files_limited_to(3000):
        add(table, range(2, 1000))
    assert (times(table), table.backlog) == ([0, 1], 998)

    add(table, [1000])
    assert (times(table), table.backlog) == (list(range(1001)), 0)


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
