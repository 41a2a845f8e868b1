from types import SimpleNamespace

from flowgraph.runtime.driver import overload


def test_a_lasting_lag_is_an_overload_that_is_told_once_and_a_hiccup_is_none(monkeypatch, caplog):
    lags_s = [0] + [5] * 8 + [0] + [5] * 14 + [0]
    clock = SimpleNamespace(monotonic=lambda: len(said))
    monkeypatch.setattr(overload, "time", clock)
    said = []

    watch = overload.OverloadDetector()
    for lag_s in lags_s:
        watch.note(lag_s)
        said.append(watch.overloaded)

    assert [second for second, overloaded in enumerate(said) if overloaded] == [20, 21, 22, 23]
    assert [message.partition(":")[0] for message in caplog.messages] == ["overloaded", "no longer overloaded"]
