import pytest
from hypothesis import given, strategies as st

from nodes.sinks.network.spool import Spool


def lines(start, stop):
    return [b"%099d\n" % number for number in range(start, stop)]


def take(spool, most=10**9):
    taken = []
    while spool and len(taken) < most:
        first, some = spool.peek(min(7, most - len(taken)))
        taken += some
        spool.settle(first + len(some) - 1)
    return taken


def size_on_disk(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


@given(st.lists(st.tuples(st.sampled_from(["put", "take", "commit", "reopen"]), st.integers(0, 40)), max_size=40))
def test_every_line_comes_out_once_and_in_order(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("out") / "spool" / "sink"
    spool, count, taken = Spool(folder, 160_000), 0, []
    for step, size in steps:
        if step == "put":
            spool.put(lines(count, count := count + size))
        elif step == "take":
            taken += take(spool, size)
        else:
            spool.commit()
        if step == "reopen":
            spool.close()
            spool = Spool(folder, 160_000)
        assert len(spool) == count - len(taken)

    assert taken + take(spool) == lines(0, count)
    spool.commit()
    spool.close()
    assert not folder.exists()


def test_a_spool_that_keeps_up_writes_nothing(tmp_path):
    spool = Spool(tmp_path, 10_000)
    spool.put(lines(0, 50))
    take(spool)
    spool.commit()

    assert list(tmp_path.iterdir()) == []


def test_a_full_spool_drops_the_oldest_and_counts_them(tmp_path):
    spool = Spool(tmp_path, 20_000)
    for start in range(0, 1000, 10):
        spool.put(lines(start, start + 10))
        spool.commit()
        assert size_on_disk(tmp_path) <= 20_000 + len("1000")

    assert 800 <= spool.dropped <= 820
    assert take(spool) == lines(spool.dropped, 1000)


def test_a_line_that_a_crash_cut_short_is_left_out(tmp_path):
    spool = Spool(tmp_path, 100_000)
    spool.put(lines(0, 5))
    spool.commit()
    spool.close()
    with next(tmp_path.iterdir()).open("ab") as file:
        file.write(b"half a li")

    spool = Spool(tmp_path, 100_000)
    spool.put(lines(5, 8))
    spool.commit()

    assert take(spool) == lines(0, 8)


def test_lines_wait_in_memory_while_the_disk_is_full(tmp_path, full_disk):
    spool = Spool(tmp_path, 100_000)
    spool.put(lines(0, 5))
    spool.commit()
    spool.put(lines(5, 20))
    with full_disk(750), pytest.raises(OSError, match="jsonl"):
        spool.commit()

    assert take(spool, 8) == lines(0, 8)
    spool.commit()
    spool.close()
    assert take(Spool(tmp_path, 100_000)) == lines(8, 20)


def test_a_file_that_somebody_removes_does_not_hold_up_the_rest(tmp_path):
    spool = Spool(tmp_path, 16_000)
    spool.put(lines(0, 30))
    spool.commit()
    sorted(tmp_path.iterdir())[1].unlink()

    assert take(spool) == lines(0, 10) + lines(20, 30)
    assert spool.dropped == 10


def test_what_is_set_aside_is_bounded_too(tmp_path):
    spool = Spool(tmp_path, 20_000)
    for line in lines(0, 1000):
        spool.set_aside(line)

    assert size_on_disk(tmp_path) <= 5_200
    assert spool.refused.read_bytes().endswith(lines(999, 1000)[0])
