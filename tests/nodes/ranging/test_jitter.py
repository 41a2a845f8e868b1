import numpy as np

from flowgraph.testing import run_node
from nodes.ranging import subtract_trend
from nodes.ranging.follower import Follow
from nodes.ranging.jitter import Steady
from nodes.sources.file import File
from tests.nodes.ranging.scenes import breathing_m, echo, error_mm, profiles, profiles_of

CARRIER_HZ = 7.29e9


def test_jitter_that_all_echoes_share_is_taken_out_of_the_chest():
    true_m = 0.8 + breathing_m(40, depth_mm=8)
    jitter = np.exp(1j * np.random.default_rng(1).normal(0, 0.01, len(true_m)))[:, None, None]
    room = 10 * echo(0.05) + 5 * echo(1.5) + 4 * echo(0.8)
    scene = profiles(jitter * (echo(true_m, CARRIER_HZ) + room), noise=0.002, carrier_hz=CARRIER_HZ)

    before, after = (error_mm(run_node(Follow(), each)[0], true_m, 18) for each in (scene, run_node(Steady(), scene)))

    assert after < 0.2 * before


def test_shallow_breathing_beside_a_strong_echo_is_not_taken_for_jitter():
    chest = echo(0.8 + breathing_m(20, depth_mm=1), CARRIER_HZ)
    scene = profiles(chest + 20 * echo(0.8) + echo(1.5), noise=0.002, carrier_hz=CARRIER_HZ)

    np.testing.assert_array_equal(run_node(Steady(), scene).values, scene.values)


def test_the_still_echoes_of_a_real_impulse_radar_are_steadied(recordings):
    scene = profiles_of(run_node(File(path=recordings / "uwb-belt/radar_rf.mat", carrier_hz=CARRIER_HZ))[0])

    before, after = (
        subtract_trend(each.values[1000:1500, 0, :12]).std(axis=0) for each in (scene, run_node(Steady(), scene))
    )

    assert np.median(after / before) < 1 / 3
