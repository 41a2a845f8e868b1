"""Typing a command, and recordings of known rates to give it."""

import csv
import io
from contextlib import redirect_stderr, redirect_stdout
from html.parser import HTMLParser
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from flowgraph.cli import main
from nodes.simulation import simulate_cw

BREATHING_BPM, HEART_BPM = 15, 70

# Breathing alone, from the tallest peak of a spectrum.
SPECTRUM_CHAIN = """
version: 1
inputs: [chest, quality]
params: {lowest_hz: 0.1}
nodes:
  peak: {type: estimate.fft, input: chest, band_hz: ["${lowest_hz}", 0.7], window_s: 16}
  rates: {type: estimate.vitals, input: {quality: quality, breathing: peak}}
outputs: {vitals: rates}
"""


class Outcome(NamedTuple):
    status: int
    printed: str
    errors: str


def typed(*words):
    printed, errors = io.StringIO(), io.StringIO()
    with patch("sys.argv", ["flowgraph", *map(str, words)]), redirect_stdout(printed), redirect_stderr(errors):
        try:
            main()
        except SystemExit as end:
            return Outcome(end.code, printed.getvalue(), errors.getvalue())
    raise AssertionError("the command did not exit")


def sleeper(duration_s=60, **changes):
    return simulate_cw(duration_s, **{"seed": 1, "breathing_bpm": BREATHING_BPM, "heart_bpm": HEART_BPM, **changes})


def save(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [columns, *zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)]
        )
    return path


def save_iq(path, simulated, start_s=0):
    signal = simulated.signal
    return save(path, time_s=signal.times_s + start_s, i=signal.values.real, q=signal.values.imag)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    """A report's text, the labels of its charts, its tags, and the addresses that it mentions."""

    def __init__(self, html):
        super().__init__()
        self.text, self.charts, self.tags, self.addresses = "", [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.charts += [value for name, value in attributes if name == "aria-label"]
        self.addresses += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data + " "

    @property
    def is_self_contained(self):
        return "script" not in self.tags and all(address.startswith(("#", "data:")) for address in self.addresses)
