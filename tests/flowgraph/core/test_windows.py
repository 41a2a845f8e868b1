import numpy as np
from hypothesis import given, strategies as st

from flowgraph import Hold, Kind, Windows
from flowgraph.testing import rows, signal

WAVE = Kind("wave", dtype="float64")


def windows_by_definition(values, rate_hz, length_s, hop_s, shortest_s):
    found, served_until = [], None
    for hop in range(1, int(len(values) / rate_hz / hop_s + 1e-9) + 1):
        end = int(np.ceil(hop * hop_s * rate_hz - 1e-6))
        begin = max([0, *(np.flatnonzero(np.isnan(values[:end])) + 1)])
        usable = end - begin >= round(shortest_s * rate_hz)
        fresh = usable and (served_until is None or served_until < begin)
        window = values[max(begin, end - round(length_s * rate_hz)) : end].tolist() if usable else None
        found.append((hop * hop_s, window, fresh))
        served_until = end if usable else None
    return found


@given(
    rate_hz=st.sampled_from([10, 12.94]),
    hop_s=st.sampled_from([0.5, 1, 4]),
    shortest_s=st.sampled_from([0.2, 1, 3]),
    lost=st.sets(st.integers(0, 199), max_size=6),
    cuts_s=st.lists(st.floats(0, 20), max_size=20),
)
def test_windows_are_the_latest_unbroken_samples_however_they_come(rate_hz, hop_s, shortest_s, lost, cuts_s):
    values = np.arange(200.0)
    values[list(lost)] = np.nan
    windows, rest, found = Windows(3, hop_s, shortest_s), signal(WAVE, values, rate_hz), []

    for cut_s in [*sorted(cuts_s), 100]:
        chunk, rest = rest.split(cut_s)
        found += [(w.time_s, None if w.values is None else w.values.tolist(), w.fresh) for w in windows.feed(chunk)]

    assert found == windows_by_definition(values, rate_hz, 3, hop_s, shortest_s)


def test_a_row_holds_from_its_own_time_until_the_next():
    kind = Kind("gain", columns={"gain": float})
    hold = Hold("gain", 0.0)

    assert hold.at(rows(kind, time_s=[1, 2], gain=[10, 20]), np.array([0.5, 1, 1.9])).tolist() == [0, 10, 10]
    assert hold.at(rows(kind, time_s=[3], gain=[30]), np.array([2, 3])).tolist() == [20, 30]
