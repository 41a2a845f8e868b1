import json
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from flowgraph.runtime.snapshots import decode, encode


class Pair(NamedTuple):
    left: float
    right: complex


@dataclass(frozen=True)
class Memory:
    pairs: deque
    names: dict


def test_state_comes_back_with_its_types():
    state = [Memory(deque([Pair(np.inf, 2j)], 3), {(1, "a"): {None}}), b"\0", np.float32(0.1), True]

    back = decode(encode(state))

    assert repr(back) == repr(state)


def test_arrays_come_back_writable_with_their_shapes():
    arrays = [np.arange(6, dtype=np.complex64).reshape(2, 3).T, np.empty((0, 4)), np.array(["a", None], object)]

    for back, array in zip(decode(encode(arrays)), arrays, strict=True):
        np.testing.assert_array_equal(back, array, strict=True)
        assert back.flags.writeable


def test_a_random_generator_carries_on_where_it_was():
    generator = np.random.default_rng(5)
    generator.random(3)

    assert decode(encode(generator)).random() == generator.random()


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="can't hold a object"):
        encode({"a": object()})


@pytest.mark.parametrize("tag", ["dataclass", "namedtuple"])
def test_a_snapshot_cannot_name_just_any_class(tag):
    outline = json.dumps([tag, "subprocess", "Popen", {}]).encode()

    with pytest.raises(ValueError, match="snapshot"):
        decode(len(outline).to_bytes(8, "little") + outline)
