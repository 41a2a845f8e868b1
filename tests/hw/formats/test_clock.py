"""Time stamps as computers write them give the radar's own rate, and only real holes."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hw.formats.columns import Column
from hw.formats.tabular import tabular_recording
from hw.recording import Settings

RATE_HZ = 50
TRUE_S = np.arange(120 * RATE_HZ) / RATE_HZ
RANDOM = np.random.default_rng(0)


def breathing(times_s):
    return 2 * np.sin(2 * np.pi * 0.25 * times_s)


def recorded(stamps_s, values, title="displacement"):
    table = np.column_stack([stamps_s, values])
    columns = [Column.titled("time_s"), Column.titled(title)]

    def blocks(indices):
        return (block[:, list(indices)] for block in np.array_split(table, 3))

    return tabular_recording(Path("table"), Settings(), "table", columns, blocks)


def stalled(times_s):
    return np.where((times_s > 30) & (times_s < 33), 33, times_s)


HOSTS = {
    "exact": lambda times_s: times_s,
    "jittery": lambda times_s: times_s + np.random.default_rng(1).uniform(-0.008, 0.008, len(times_s)),
    "out of order": lambda times_s: times_s + np.random.default_rng(2).exponential(0.01, len(times_s)),
    "ticks of 1/64 s": lambda times_s: np.ceil(times_s * 64) / 64,
    "bursts of ten": lambda times_s: np.ceil(times_s * 5 + 0.01) / 5 + 1e-5 * (np.rint(times_s * RATE_HZ) % 10),
    "whole seconds": lambda times_s: np.floor(times_s + 0.3),
    "stalls and catches up": stalled,
}


@pytest.mark.parametrize("host", HOSTS)
def test_a_steady_radar_keeps_its_rate_and_samples_whatever_stamped_them(host):
    recording = recorded(HOSTS[host](TRUE_S), breathing(TRUE_S))

    assert (recording.rate_hz, recording.warnings) == (RATE_HZ, [])
    np.testing.assert_array_equal(recording.read_all(), breathing(TRUE_S))


@pytest.mark.parametrize("host", HOSTS)
def test_a_hole_becomes_a_gap_of_its_length_whatever_stamped_it(host):
    kept_s = TRUE_S[(TRUE_S < 60) | (TRUE_S >= 70)]
    recording = recorded(HOSTS[host](kept_s), breathing(kept_s))
    lost = np.flatnonzero(np.isnan(recording.read_all()))

    assert recording.rate_hz == RATE_HZ
    assert lost[0] == 60 * RATE_HZ
    assert len(lost) == pytest.approx(10 * RATE_HZ, abs=1)


@given(st.floats(0.0005, 0.07), st.integers(0, 1000))
def test_rows_dropped_among_exact_stamps_are_lost_in_place(share, seed):
    kept = np.random.default_rng(seed).random(len(TRUE_S)) > share
    kept[[0, -1]] = True
    recording = recorded(TRUE_S[kept], breathing(TRUE_S[kept]))

    np.testing.assert_array_equal(recording.read_all(), np.where(kept, breathing(TRUE_S), np.nan))


@given(st.floats(0.07, 0.3), st.integers(0, 1000))
def test_rows_that_often_skip_a_step_stay_in_place_and_leave_few_gaps(share, seed):
    kept = np.random.default_rng(seed).random(len(TRUE_S)) > share
    kept[[0, -1]] = True
    errors = recorded(TRUE_S[kept], breathing(TRUE_S[kept])).read_all() - breathing(TRUE_S)

    assert np.abs(errors[kept]).max() < 1e-9
    assert np.nanmax(np.abs(errors)) < 0.02
    assert np.isnan(errors).mean() < (0.15 if share < 0.15 else 0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_few_rows_lost_at_random_are_not_taken_for_a_coarse_clock(seed):
    times_s = np.arange(1200) / 10
    kept = np.random.default_rng(seed).random(len(times_s)) > 0.03
    kept[[0, -1]] = True
    values = np.random.default_rng(0).normal(size=len(times_s))  # so that they say nothing about the stamps

    np.testing.assert_array_equal(recorded(times_s[kept], values[kept]).read_all(), np.where(kept, values, np.nan))


def test_dropouts_stay_gaps_though_they_fill_most_of_the_time():
    kept = np.arange(len(TRUE_S)) % 55 < 5
    recording = recorded(TRUE_S[kept], breathing(TRUE_S[kept]))

    assert recording.rate_hz == RATE_HZ
    np.testing.assert_array_equal(np.isfinite(recording.read_all()), kept[: recording.length])


def test_a_hole_longer_than_the_recording_leaves_the_rate_alone():
    times_s = np.where(TRUE_S < 60, TRUE_S, TRUE_S + 3600)
    recording = recorded(HOSTS["jittery"](times_s), breathing(times_s))

    assert recording.rate_hz == RATE_HZ
    assert recording.duration_s == pytest.approx(3720, abs=0.5)


def test_holes_are_found_across_the_stretches_of_a_long_table(monkeypatch):
    monkeypatch.setattr("hw.formats.survey.STRETCH_ROWS", 1000)
    kept = np.ones(len(TRUE_S), bool)
    kept[[*range(1001, 1100), *range(4000, 4200)]] = False

    np.testing.assert_array_equal(np.isfinite(recorded(TRUE_S[kept], TRUE_S[kept]).read_all()), kept)


UNEVEN_S = {
    "at random": np.cumsum(np.append(0, RANDOM.uniform(0.01, 0.03, 6000))),
    "around a grid": np.append(0, TRUE_S[1:] + RANDOM.uniform(-0.008, 0.008, len(TRUE_S) - 1)),
    "slower halfway": np.cumsum(np.append(0, np.repeat([0.02, 0.027], 3000))),
}


@pytest.mark.parametrize("spacing", UNEVEN_S)
def test_samples_taken_unevenly_are_put_back_on_their_own_times(spacing):
    recording = recorded(UNEVEN_S[spacing], breathing(UNEVEN_S[spacing]))

    assert "resampled" in recording.warnings[0]
    np.testing.assert_allclose(
        recording.read_all(), breathing(np.arange(recording.length) / recording.rate_hz), atol=2e-3
    )


def test_uneven_phase_is_not_interpolated_across_its_wraps():
    times_s = UNEVEN_S["at random"]
    recording = recorded(times_s, np.angle(np.exp(3j * breathing(times_s))), "phase")

    expected = 3 * breathing(np.arange(recording.length) / recording.rate_hz)
    np.testing.assert_allclose(np.exp(1j * recording.read_all()), np.exp(1j * expected), atol=0.01)


@pytest.mark.parametrize("rate_hz", [1953.125, 300, 16.667, 9.994])
def test_stamps_rounded_to_milliseconds_keep_an_odd_rate(rate_hz):
    times_s = np.arange(round(60 * rate_hz)) / rate_hz
    recording = recorded(np.round(times_s, 3), breathing(times_s))

    assert recording.rate_hz == pytest.approx(rate_hz, rel=3e-5)
    assert recording.length == len(times_s)
