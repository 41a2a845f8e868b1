import numpy as np
import pytest
from pydantic import ValidationError

from nodes.simulation import simulate_cw
from nodes.simulation.radars.cw import SimulatedCw

RATE_HZ = 20


def simulate(duration_s, scene, **parameters):
    return simulate_cw(duration_s, scene=scene, rate_hz=RATE_HZ, breathing_bpm=15, heart_bpm=70, **parameters)


def between(values, from_s, to_s):
    return values[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)]


def seconds_in(bed, state):
    return bed.truth["time_s"][bed.truth["state"] == state].tolist()


def test_text_and_mappings_write_the_same_scene():
    mappings = [{"kind": "hypopnea", "start_s": 60, "duration_s": 20, "every_s": 300, "value": 0.3}, {"kind": "absent"}]

    assert SimulatedCw(scene="hypopnea@60+20/300=.3, absent").scene == SimulatedCw(scene=mappings).scene


@pytest.mark.parametrize(
    "scene, complaint",
    [
        ("apnea at 60", "such as apnea@60"),
        ("apnoea@60", "'apnea'"),
        ("heart_rate@60+10", "from 20 to 300"),
        ("apnea@60+10=3", "takes no value"),
        ("apnea@0+30/20", "shorter duration"),
        ("posture@5", "needs a duration"),
        ("new_patient@5+2", "10 s or more"),
        ("apnea@1e300", "less than or equal to 1000000000"),
        pytest.param("apnea," * 10_001, "at most 10000", id="too many episodes"),
    ],
)
def test_a_bad_scene_says_how_to_mend_it(scene, complaint):
    with pytest.raises(ValidationError, match=complaint):
        SimulatedCw(scene=scene)


@pytest.mark.parametrize("seed", range(4))
def test_in_an_apnea_only_the_heart_moves_the_chest(seed):
    bed = simulate(130, "apnea@30+20/60", seed=seed)

    assert [event[:3] for event in bed.events] == [("apnea", 30, 50), ("apnea", 90, 110)]
    for start_s in (30, 90):
        assert not between(bed.breathing_mm, start_s, start_s + 20).any()
        assert between(bed.breathing_mm, start_s - 1, start_s).any()
        assert between(bed.breathing_mm, start_s + 20, start_s + 21).any()
        assert np.ptp(between(bed.heartbeat_mm, start_s + 5, start_s + 10)) > 0.1
    assert np.isnan(bed.truth["resp_rate_bpm"]).sum() == 40
    assert np.isfinite(bed.truth["heart_rate_bpm"]).all()
    assert set(bed.truth["state"]) == {"measuring"}


def test_a_hypopnea_leaves_its_share_of_the_depth():
    bed = simulate(80, "hypopnea@30+30=0.3", variability=0, depth_mm=5)

    assert np.ptp(between(bed.breathing_mm, 35, 55)) == pytest.approx(1.5, rel=0.02)
    assert np.ptp(between(bed.breathing_mm, 65, 80)) == pytest.approx(5, rel=0.02)


def test_cheyne_stokes_waxes_wanes_and_pauses():
    bed = simulate(120, "cheyne_stokes=60", variability=0)
    depths_mm = [np.ptp(between(bed.breathing_mm, start_s, start_s + 4)) for start_s in (60, 78, 96)]

    assert [event[1:3] for event in bed.events if event.kind == "apnea"] == [(40, 60), (100, 120)]
    assert np.ptp(between(bed.breathing_mm, 40, 60)) < 1e-9
    assert depths_mm[1] > 2 * max(depths_mm[0], depths_mm[2])


def test_scripted_rates_come_and_go():
    truth = simulate(200, "heart_rate@20+90=150, breathing_rate@20+90=40", variability=0).truth

    np.testing.assert_allclose(truth["heart_rate_bpm"][[15, 100, 199]], [70, 150, 70], atol=0.1)
    np.testing.assert_allclose(truth["resp_rate_bpm"][[15, 100, 199]], [15, 40, 15], atol=0.1)


def test_a_movement_is_far_larger_than_a_breath():
    bed = simulate(40, "movement@20+5", depth_mm=5)

    assert seconds_in(bed, "moving") == [20, 21, 22, 23, 24]
    assert np.ptp(between(bed.chest_mm, 20, 25)) > 3 * np.ptp(between(bed.chest_mm, 0, 20))


def test_a_new_posture_moves_the_circle_for_good_and_without_a_jump():
    ideal = {"amplitude_imbalance": 1, "phase_imbalance_deg": 0, "offset": 0, "offset_drift": 0, "snr_db": 100}
    bed = simulate(60, "posture@20+6", depth_mm=8, variability=0, **ideal)

    np.testing.assert_allclose(np.abs(between(bed.signal.values, 0, 20)), 1, atol=0.03)
    assert np.abs(np.abs(between(bed.signal.values, 40, 60)) - 1).mean() > 0.1
    assert np.abs(np.diff(bed.chest_mm)).max() < 15


def test_an_empty_bed_holds_only_offset_and_noise():
    bed = simulate(80, "absent@20+30", snr_db=40, offset_drift=0, offset=2)

    assert seconds_in(bed, "absent") == list(range(20, 50))
    assert {16, 19, 50, 54} < set(seconds_in(bed, "moving"))
    assert between(bed.signal.values, 20, 50).std() == pytest.approx(0.01 * np.sqrt(RATE_HZ / 100), rel=0.1)
    assert np.isnan(bed.truth["heart_rate_bpm"][19:49]).all()
    assert not ((bed.beats_s > 20) & (bed.beats_s < 50)).any()


def test_the_next_patient_is_someone_else():
    truth = simulate(140, "new_patient@30+20", variability=0, seed=1).truth

    assert abs(truth["heart_rate_bpm"][-1] - 70) > 10
    assert abs(truth["resp_rate_bpm"][-1] - 15) > 2


def test_a_gap_loses_samples_and_a_stuck_input_repeats_one():
    bed = simulate(30, "gap@5+2, stuck@15+3")

    assert np.flatnonzero(np.isnan(bed.signal.values)).tolist() == list(range(100, 140))
    assert len(set(between(bed.signal.values, 15, 18))) == 1
    assert seconds_in(bed, "no_signal") == [5, 6, 15, 16, 17]
