"""Whatever a release has made public stays. Additions are free."""

import pytest

from tests.surface import RELEASED, breaches, from_text, surface

RUN = "call run: graph | rate_hz=100 | * | out=None"


def test_nothing_that_was_released_is_gone_or_changed():
    released = from_text(RELEASED.read_text())

    assert {"call flowgraph.run", "command flowgraph analyze", "table vitals", "route /metrics"} <= released.keys()
    assert list(breaches(released, surface())) == []


@pytest.mark.parametrize(
    ("later", "breach"),
    [
        ("call start: graph | rate_hz=100 | * | out=None", "is gone"),
        ("call run: graph | rate=100 | * | out=None", "has lost or changed rate_hz=100"),
        ("call run: graph | rate_hz=50 | * | out=None", "has lost or changed rate_hz=100"),
        ("call run: graph | beds=1 | rate_hz=100 | * | out=None", "no longer begins with graph, rate_hz=100"),
        ("call run: graph | * | rate_hz=100 | out=None", "no longer begins with graph, rate_hz=100"),
        ("call run: graph | rate_hz=100 | * | out=None | beds", "now needs beds"),
    ],
)
def test_a_change_that_would_break_a_caller_is_found(later, breach):
    assert list(breaches(from_text(RUN), from_text(later))) == [f"call run {breach}"]


def test_additions_break_nothing():
    later = "call run: graph | rate_hz=100 | beds=1 | * | fast=False | out=None\ncall stop:"

    assert list(breaches(from_text(RUN), from_text(later))) == []
