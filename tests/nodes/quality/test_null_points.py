"""A radar with one channel, whose signal is the cosine of the echo's phase. At 24 GHz a millimetre is a radian."""

import numpy as np
import pytest

from tests.nodes.quality.beds import clock, during, echo, front_end, noise, pulses, wave

TIME_S = clock(70)
NOISE = noise(len(TIME_S), 0.005).real


def one_channel(breathing_mm, middle_rad):
    return echo(breathing_mm + pulses(TIME_S, 71, 0.15), start_rad=middle_rad).real + 2 + NOISE


@pytest.mark.parametrize(("peak_mm", "middle_rad"), [(0.3, 1.0), (0.5, 1.6), (1, 1.5), (0.6, 4.2)])
def test_breathing_between_two_null_points_is_measured(peak_mm, middle_rad):
    seen = front_end(one_channel(wave(TIME_S, 15, peak_mm), middle_rad))

    assert seen.states(from_s=15) == {"measuring"}
    assert not seen.quality["folded"].any()


@pytest.mark.parametrize(("peak_mm", "middle_rad"), [(1, 0.1), (1, 3.3), (2.5, 0.5), (4, 1.2), (4, 2.6), (7, 1)])
def test_breathing_through_a_null_point_is_never_measured(peak_mm, middle_rad, caplog):
    seen = front_end(one_channel(wave(TIME_S, 15, peak_mm), middle_rad))

    assert "measuring" not in seen.states()
    assert seen.states(from_s=15) == {"no_signal"}
    assert seen.quality["folded"][15:].all()
    assert caplog.text.count("an eighth of a wavelength") == 1


def test_the_same_breathing_is_measured_with_both_channels():
    assert front_end(echo(wave(TIME_S, 15, 4), start_rad=1.2) + NOISE).states(from_s=10) == {"measuring"}


def test_breaths_of_varied_depth_that_all_end_at_one_level_are_no_fold():
    depths_mm = np.random.default_rng(0).normal(1.2, 0.12, 20)[(TIME_S // 4).astype(int)]
    seen = front_end(one_channel(depths_mm * np.sin(np.pi * TIME_S / 4) ** 4, 0.8))

    assert seen.states(from_s=15) == {"measuring"}


def test_an_apnea_is_no_fold():
    seen = front_end(one_channel(wave(TIME_S, 15, 0.8) * ~during(TIME_S, 24, 60), 1.5))

    assert seen.states(from_s=15) == {"measuring"}


def test_a_lost_packet_and_a_channel_on_q_change_nothing():
    iq = 1j * one_channel(wave(TIME_S, 15, 2.5), 0.5)
    iq[3020:3030] = np.nan

    assert "measuring" not in front_end(iq).states()
