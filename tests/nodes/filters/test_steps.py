import numpy as np
from hypothesis import given, strategies as st

from flowgraph.testing import run_node, signal
from nodes.filters.steps import RepairSteps
from nodes.kinds import DISPLACEMENT
from tests.nodes.estimators.chests import beat_times, noise, pulses, sine, times

TIME_S = times(10, 100)
CHEST = sine(TIME_S, 15, 3) + pulses(TIME_S, beat_times(10, 70))


def repaired(values):
    return run_node(RepairSteps(), signal(DISPLACEMENT, values, 100)).values


@given(at=st.integers(30, 990), size_mm=st.floats(0.3, 50), sign=st.sampled_from([-1, 1]), lasts=st.booleans())
def test_a_step_or_a_spike_is_taken_out(at, size_mm, sign, lasts):
    damaged = CHEST.copy()
    damaged[at : None if lasts else at + 1] += sign * size_mm

    assert np.abs(repaired(damaged) - CHEST).max() < 0.02


def test_beats_heart_sounds_and_noise_pass_unchanged():
    sounds = pulses(TIME_S, beat_times(10, 70), 0.05, 0.02) * np.sin(2 * np.pi * 35 * TIME_S)
    motion = CHEST + sounds + noise(TIME_S, 0.003)

    np.testing.assert_allclose(repaired(motion), motion, atol=1e-9)
