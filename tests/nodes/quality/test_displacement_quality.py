import numpy as np
import pytest

from flowgraph.testing import run_node, signal
from nodes.kinds import DISPLACEMENT
from nodes.quality.displacement import DisplacementQuality
from tests.nodes.estimators.chests import during, noise, sine, thrashing, times


def states(values, rate_hz=20):
    """The state at each second, by index."""
    return np.array([None, *run_node(DisplacementQuality(), signal(DISPLACEMENT, values, rate_hz))["state"]])


@pytest.mark.parametrize("rate_hz", [10, 100])
@pytest.mark.parametrize("scale", [1e-4, 100])
def test_the_noise_of_a_static_echo_is_an_empty_bed_whatever_its_size_and_drift(rate_hz, scale):
    time_s = times(120, rate_hz)

    assert set(states(scale * (noise(time_s, 1) + 0.1 * time_s), rate_hz)[10:]) == {"absent"}


@pytest.mark.parametrize("rate_hz", [10, 100])
def test_the_unwrapped_phase_of_no_echo_is_an_empty_bed(rate_hz):
    phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 120 * rate_hz)

    assert set(states(np.unwrap(phase), rate_hz)[10:]) == {"absent"}


@pytest.mark.parametrize("scale", [1e-3, 1])
def test_movement_is_marked_and_breathing_is_not(scale):
    time_s = times(60)
    found = states(scale * (sine(time_s, 15, 3) + thrashing(time_s, 30, 35) + noise(time_s)))

    assert set(found[31:36]) == {"moving"}
    assert set(found[3:30]) | set(found[38:]) == {"measuring"}


def test_stillness_without_a_movement_is_an_apnea_and_not_an_empty_bed():
    time_s = times(120)

    assert set(states(sine(time_s, 15, 3) * (1 - during(time_s, 40, 90)) + noise(time_s))[3:]) == {"measuring"}


def test_a_gap_and_a_stuck_value_are_no_signal():
    time_s = times(60)
    motion = sine(time_s, 15, 3) + noise(time_s)
    motion[400:500] = np.nan
    motion[800:] = motion[800]
    found = states(motion)

    assert set(found[21:26]) | set(found[43:]) == {"no_signal"}
    assert set(found[30:40]) == {"measuring"}
