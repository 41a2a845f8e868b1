"""Seeded chance. Each use has its own named stream, so that changing one setting leaves the rest as it was."""

import hashlib
import math

import numpy as np


def stream_of(*names: object) -> np.random.Generator:
    """Random numbers that depend on the names alone, on any machine."""
    digest = hashlib.sha256("/".join(map(str, names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
