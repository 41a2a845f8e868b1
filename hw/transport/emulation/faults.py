"""What a bad link does to packets."""

from collections.abc import Iterable

import numpy as np


class Faults:
    """Each packet, frame or line is lost, put after the next one, or has a bit flipped, by these chances."""

    def __init__(self, loss: float = 0.0, reorder: float = 0.0, corrupt: float = 0.0, seed: int = 0) -> None:
        self._chances = loss, reorder, corrupt
        self._random = np.random.default_rng(seed)
        self._delayed: list[bytes] = []

    def apply(self, packets: Iterable[bytes]) -> list[bytes]:
        passed = []
        for packet in packets:
            is_lost, is_delayed, is_corrupt = self._random.random(3) < self._chances
            if is_corrupt:
                damaged = bytearray(packet)
                damaged[self._random.integers(len(packet))] ^= 1 << int(self._random.integers(8))
                packet = bytes(damaged)

            if is_lost:
                continue
            if is_delayed and not self._delayed:
                self._delayed = [packet]
            else:
                passed += [packet, *self._delayed]
                self._delayed = []
        return passed
