import pytest


@pytest.fixture
def no_clock(monkeypatch):
    """A busy machine's pauses must not count as silence or as a late packet: tests of drivers go by counters."""
    monkeypatch.setattr("flowgraph.core.inbox.SILENCE_S", 60.0)
    monkeypatch.setattr("flowgraph.runtime.shard.listener.FIRST_RETRY_S", 0.02)
    monkeypatch.setattr("hw.transport.events.IDLE_S", 60.0)
