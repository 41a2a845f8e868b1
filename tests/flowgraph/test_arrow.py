import numpy as np
import pytest

from flowgraph import Kind, arrow
from flowgraph.testing import rows, signal

ECHO = Kind("echo", dtype="complex64")
NOTE = Kind("note", columns={"text": str, "size": float, "count": int, "open": bool})


def test_a_chunk_is_a_record_batch_on_the_same_memory_with_its_gaps_as_nulls():
    chunk = signal(ECHO, [[1 + 2j, 3j], [np.nan, 0], [4, 5]], 10)

    batch = chunk.batch

    assert batch["values"].to_pylist() == [[1, 2, 0, 3], None, [4, 0, 5, 0]]
    assert np.shares_memory(arrow.from_batch(batch, chunk.type).values, chunk.values)


def test_a_signal_keeps_its_header_through_a_message():
    _, chunk = signal(ECHO, np.arange(12).reshape(6, 2), 10).split(0.2)
    chunk.sequence, chunk.ingest_time, chunk.last = 7, 123.456, True

    back = arrow.from_batch(arrow.deserialize(arrow.serialize(chunk.batch)), chunk.type)

    assert (back.start, back.sequence, back.ingest_time, back.last) == (2, 7, 123.456, True)
    np.testing.assert_array_equal(back.values, chunk.values)


@pytest.fixture
def notes():
    return rows(NOTE, until_s=5, time_s=[1, 2], text=["é", None], size=[np.nan, 2], count=[3, 4], open=[True, False])


def test_unknown_values_are_null_and_come_back(notes):
    assert notes.batch.to_pylist() == [
        {"time_s": 1, "text": "é", "size": None, "count": 3, "open": True},
        {"time_s": 2, "text": None, "size": 2, "count": 4, "open": False},
    ]
    assert arrow.from_batch(notes.batch, notes.type).batch.equals(notes.batch, check_metadata=True)


def test_a_table_has_the_columns_of_all_beds_and_utc_where_it_is_known(notes):
    pieces = [arrow.Piece("a", notes.columns, np.nan), arrow.Piece("b", {"time_s": np.array([0.5])}, 86_400)]

    table = arrow.to_table(pieces, notes.type)

    assert table.schema == arrow.table_schema(notes.type)
    assert table["bed"].to_pylist() == ["a", "a", "b"]
    assert table["size"].to_pylist() == [None, 2, None]
    assert table["open"].to_pylist() == [True, False, None]
    assert [time and time.isoformat() for time in table["time_utc"].to_pylist()][1:] == [
        None,
        "1970-01-02T00:00:00.500000+00:00",
    ]
