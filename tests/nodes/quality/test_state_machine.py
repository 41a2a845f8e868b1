import math

import pytest

from nodes.quality.state_machine import BedStateMachine, Evidence

BREATHING = [Evidence(vital_motion=True)] * 20
MOVEMENT = [Evidence(movement=True)] * 10
GAP = [Evidence(signal=False)] * 10


def stillness(echo):
    return [Evidence(vital_motion=False, echo=echo)] * 600


@pytest.mark.parametrize(
    ("seconds", "state", "occupied"),
    [
        ([Evidence()], "starting", 0),
        (stillness(None), "absent", 0),
        (BREATHING[:3] + stillness(True), "absent", 0),
        (BREATHING + stillness(None), "measuring", 1),
        (BREATHING + MOVEMENT, "moving", 1),
        (BREATHING + GAP, "no_signal", 1),
        (BREATHING + MOVEMENT + stillness(True), "measuring", 1),
        (BREATHING + MOVEMENT + stillness(False), "absent", 0),
        (BREATHING + MOVEMENT + stillness(None), "measuring", math.nan),
        (BREATHING + GAP + stillness(None), "measuring", math.nan),
        (BREATHING + MOVEMENT + stillness(None) + BREATHING, "measuring", 1),
    ],
)
def test_a_bed_is_occupied_until_it_is_seen_to_be_left(seconds, state, occupied):
    machine = BedStateMachine()

    *_, row = map(machine.step, seconds)

    assert (row["state"], row["occupied"]) == (state, pytest.approx(occupied, nan_ok=True))
