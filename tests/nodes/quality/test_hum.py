"""Mains hum that a slow sampler has folded down, against a chest that is just as steady."""

import numpy as np
import pytest
import scipy.signal

from nodes.quality import shows_life
from tests.nodes.quality.beds import K_BAND_HZ, clock, during, echo, front_end, noise, unbalanced, wave

RATE_HZ = 20
TIME_S = clock(80, RATE_HZ)
NOISE = noise(len(TIME_S), 0.01)


def hum(mains_hz, third_harmonic=0.0, wander_hz=0.0):
    phase = 2 * np.pi * np.cumsum(mains_hz + wander_hz * np.sin(TIME_S / 30)) / RATE_HZ
    return (0.25 + 0.2j) * (np.sin(phase) + third_harmonic * np.sin(3 * phase))


@pytest.mark.parametrize("tone", [hum(59.75), hum(61.2), hum(60.3, third_harmonic=0.3), hum(60.25, wander_hz=0.01)])
def test_an_empty_bed_with_hum_at_a_breathing_or_heart_rate_is_absent(tone):
    seen = front_end(2 - 3j + tone + NOISE, RATE_HZ)

    # No rate rests on less than two cycles, or on less than 6 s.
    assert "measuring" not in seen.states(from_s=6)
    assert seen.states(from_s=16) == {"absent"}


@pytest.mark.parametrize("noise_size", [0, 1, 3])
@pytest.mark.parametrize(("carrier_hz", "peak_mm"), [(K_BAND_HZ, 0.2), (10.5e9, 0.5), (2.4e9, 2)])
def test_a_faint_pure_sinusoid_along_an_arc_is_a_person(carrier_hz, peak_mm, noise_size):
    iq = unbalanced(echo(wave(TIME_S, 15, peak_mm), carrier_hz)) + noise_size * NOISE

    assert shows_life(iq[:400], RATE_HZ, carrier_hz)


def test_hum_as_large_as_such_a_chests_arc_shows_no_life():
    assert not shows_life((hum(59.75) * 0.6 + NOISE)[:400], RATE_HZ, K_BAND_HZ)


def test_a_coupling_capacitor_does_not_straighten_a_chests_arc():
    iq = scipy.signal.lfilter(*scipy.signal.butter(1, 2, "high", fs=RATE_HZ), echo(wave(TIME_S, 15, 0.15)))

    assert shows_life(iq[-400:] + NOISE[:400] / 10, RATE_HZ, K_BAND_HZ)


def test_hum_does_not_turn_an_apnea_into_an_empty_bed():
    chest_mm = wave(TIME_S, 15, 3) * ~during(TIME_S, 24, 72)

    seen = front_end(echo(chest_mm) + hum(59.8) / 5 + NOISE / 10, RATE_HZ)

    assert seen.states(from_s=10) == {"measuring"}


def test_a_faint_steady_heart_after_a_gap_in_an_apnea_is_no_hum():
    time_s = clock(70)
    iq = echo(wave(time_s, 70, 0.05) + wave(time_s, 15, 3) * ~during(time_s, 24, 64)) + noise(len(time_s), 0.005)
    iq[4000:4100] = np.nan

    assert "absent" not in front_end(iq).states()


def test_hum_is_not_taken_for_someone_who_has_left():
    seen = front_end((TIME_S < 30) * echo(wave(TIME_S, 15, 3)) + hum(59.6) / 5 + NOISE / 10, RATE_HZ)

    assert seen.states(10, 30) == {"measuring"}
    assert seen.states(from_s=45) == {"absent"}
