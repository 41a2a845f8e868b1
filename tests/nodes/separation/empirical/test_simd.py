import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from nodes.separation.empirical import simd
from nodes.separation.empirical.simd import greater, half, join, load, pick, store

VALUES = np.random.default_rng(0).normal(size=16)

# Every way of picking lanes that this processor can run, not only the one that it would choose.
FEATURES = get_host_cpu_features()
PERMUTES = [simd._permute, *[simd._permute_avx2] * FEATURES.get("avx2", False)]
PERMUTES += [simd._permute_avx512] * FEATURES.get("avx512f", False)


def test_vectors_compute_as_numpy_does():
    @numba.njit
    def compute(values, results):
        both = join(load(values, 1, 2), load(values, 7, 2))
        store(results, 0, half(1 - 2 * both / (both * both + 3), 1))
        return greater(load(values, 0, 8), load(values, 8, 8))

    results = np.zeros(3)
    bits = compute(VALUES, results)

    np.testing.assert_allclose(results, [*(1 - 2 * VALUES[7:9] / (VALUES[7:9] ** 2 + 3)), 0])
    assert bits == np.packbits(VALUES[:8] > VALUES[8:], bitorder="little")[0]


@pytest.mark.parametrize("permute", PERMUTES)
def test_picking_lanes_is_indexing(permute, monkeypatch):
    for name in ("_permute", "_permute_avx2", "_permute_avx512"):
        monkeypatch.setattr(simd, name, permute)
    table = np.random.default_rng(0).integers(8, size=(50, 8), dtype=np.uint8)

    @numba.njit
    def pick_all(values, table, results):
        for row in range(len(table)):
            store(results[row], 0, pick(load(values, 0, 8), table, row))

    results = np.zeros(table.shape)
    pick_all(VALUES, table, results)

    assert np.array_equal(results, VALUES[table])
