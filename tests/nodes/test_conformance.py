"""The conformance suite, on every node of the library.

A node is checked with its default parameters on the stock stream of its input's kind. One that needs more has an entry
in `EXAMPLES` of an `*examples.py` below this folder: type name -> function(tmp_path) -> (node, *inputs).
"""

import runpy
from pathlib import Path

import numpy as np
import pytest

from flowgraph import ROWS, SIGNAL, Node, Source
from flowgraph.registry import load_installed, node_types
from flowgraph.testing import check_node, rows, signal
from nodes import kinds

DURATION_S = 60
RATE_HZ = 100
CARRIER_HZ = 24.125e9
WAVELENGTH_MM = 299_792_458e3 / CARRIER_HZ

EXAMPLES = {
    name: example
    for file in Path(__file__).parent.rglob("*examples.py")
    for name, example in runpy.run_path(str(file))["EXAMPLES"].items()
}
LIBRARY = {name: cls for name, cls in node_types().items() if cls.__module__.startswith("nodes.")}


def stock_stream(kind):
    random = np.random.default_rng(1)
    time_s = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    breathing = 2 * np.sin(2 * np.pi * 0.25 * time_s)
    heart = 0.3 * np.exp(-((((time_s + 0.4) % 0.85 - 0.4) / 0.06) ** 2))
    chest = breathing + heart + random.normal(0, 0.002, len(time_s))
    phase = 4 * np.pi * chest / WAVELENGTH_MM
    seconds = np.arange(1.0, DURATION_S + 1)
    every_second = {"time_s": seconds, "rate_hz": 1}
    ones = np.ones(DURATION_S)
    beats_s = np.cumsum(random.normal(0.85, 0.02, 65))

    if kind in (SIGNAL, kinds.DISPLACEMENT):
        return signal(kinds.DISPLACEMENT, chest, RATE_HZ, carrier_hz=CARRIER_HZ)
    if kind == kinds.PHASE:
        return signal(kind, phase, RATE_HZ, carrier_hz=CARRIER_HZ)
    if kind == kinds.IQ:
        noise = random.normal(0, 0.003, (len(time_s), 2)) @ [1, 1j]
        return signal(kind, 0.6 - 0.3j + np.exp(1j * phase) + noise, RATE_HZ, carrier_hz=CARRIER_HZ)
    if kind == kinds.MODES:
        return signal(kind, np.stack([chest - breathing - heart, heart, breathing], axis=1), RATE_HZ)
    if kind in (ROWS, kinds.RATE):
        return rows(kinds.RATE, **every_second, rate_bpm=70 * ones, confidence=ones)
    if kind == kinds.QUALITY:
        states = ["moving" if 20 <= second < 23 else "measuring" for second in seconds]
        return rows(kind, **every_second, state=states, quality=ones)
    if kind == kinds.BEATS:
        return rows(kind, until_s=DURATION_S, time_s=beats_s[1:], interval_ms=1000 * np.diff(beats_s))
    raise AssertionError(f"there is no stock stream of {kind.name}; add the node to an examples.py")


def test_every_module_of_the_library_loads():
    assert load_installed() == {}


@pytest.mark.parametrize("name", [name for name, cls in LIBRARY.items() if issubclass(cls, Node | Source)])
def test_node_keeps_the_contract(name, tmp_path):
    cls = LIBRARY[name]
    if name in EXAMPLES:
        check_node(*EXAMPLES[name](tmp_path))
    else:
        check_node(cls(), *(stock_stream(port.kinds[0]) for port in cls.input_ports.values()))


@pytest.mark.parametrize("name", LIBRARY)
def test_node_describes_itself_and_its_parameters(name):
    cls = LIBRARY[name]

    assert cls.__doc__
    assert [field for field, info in cls.model_fields.items() if not info.description] == []
