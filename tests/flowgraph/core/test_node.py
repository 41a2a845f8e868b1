"""The contract as a node's author meets it, and the suite that holds a node to it."""

import numpy as np
import pytest

from flowgraph import Input, Kind, Node, Output, kernel, state
from flowgraph.testing import check_node, rows, run_node, signal

WAVE = Kind("wave", dtype="float64")
PEAKS = Kind("peaks", columns={"height": float})
NOISE = signal(WAVE, np.random.default_rng(0).normal(size=600), 10)


class Plain(Node):
    input = Input(WAVE)
    output = Output(WAVE)


class Reverse(Plain):
    """Gives each pair of samples the other way round, so it holds one back."""

    @state
    def held(self):
        return np.empty(0)

    @property
    def delay_s(self):
        return 1 / self.input.rate_hz

    def process(self, wave):
        values = np.concatenate([self.held, wave.values])
        pairs, self.held = np.split(values, [len(values) // 2 * 2])
        return pairs.reshape(-1, 2)[:, ::-1].ravel()

    def flush(self):
        return self.held


class Gate(Node):
    wave = Input(WAVE)
    peaks = Input(PEAKS)
    output = Output(WAVE)

    def process(self, wave, peaks):
        assert all(wave.start / 10 < time_s <= wave.until_s for time_s in peaks["time_s"])
        return wave.values


def test_a_gap_flushes_and_resets_a_node_and_keeps_its_place():
    output = run_node(Reverse(), signal(WAVE, [1, 2, 3, np.nan, np.inf, 6, 7, 8], 10), chunk_s=0.2)

    np.testing.assert_array_equal(output.values, [2, 1, 3, np.nan, np.nan, 7, 6, 8])


def test_a_join_gets_its_inputs_aligned_and_ends_with_the_shortest():
    output = run_node(Gate(), NOISE, rows(PEAKS, until_s=20, time_s=[1, 7.25], height=[1, 2]), chunk_s=0.33)

    np.testing.assert_array_equal(output.values, NOISE.values[:200])


def test_a_sound_node_passes():
    check_node(Reverse(), NOISE)
    check_node(Gate(), NOISE, rows(PEAKS, until_s=60, time_s=[1, 7.25], height=[1, 2]))


class Centre(Plain):
    def process(self, wave):
        return wave.values - wave.values.mean()


class Secretive(Plain):
    _total: float = 0.0

    def process(self, wave):
        totals = self._total + np.cumsum(wave.values)
        self._total = totals[-1]
        return totals


class Scribbler(Plain):
    def process(self, wave):
        return np.sign(wave.values, out=wave.values)


class Invert(Plain):
    def process(self, wave):
        with np.errstate(divide="ignore"):
            return 1 / wave.values


class Hoarder(Plain):
    @state
    def held(self):
        return []

    def process(self, wave):
        self.held += wave.values.tolist()

    def flush(self):
        return self.held


class Clock(Plain):
    output = Output(PEAKS)
    sees_gaps = True

    @state
    def second(self):
        return 0

    def process(self, wave):
        times_s = np.arange(self.second + 1, int(wave.until_s) + 1)
        self.second += len(times_s)
        return {"time_s": times_s}


@pytest.mark.parametrize(
    ("node", "complaint"),
    [
        (Centre, "depend on the size of chunks"),
        (Secretive, "state that is not @state"),
        (Scribbler, "changed its input"),
        (Invert, "infinite value"),
        (Hoarder, "held back 40 s, but its delay_s is 0"),
        (Clock, "began at 20 s gave a row for 1 s"),
    ],
)
def test_the_suite_names_the_rule_that_a_node_breaks(node, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_node(node(), signal(WAVE, NOISE.values.copy(), 10))


def test_undeclared_state_is_an_error_at_once():
    with pytest.raises(AttributeError, match="not declared with @state"):
        Centre().total = 1


def test_a_type_name_cannot_be_taken_twice():
    class First(Plain, type="test.taken"):
        """A node."""

    with pytest.raises(TypeError, match="is taken"):

        class Second(Plain, type="test.taken"):
            """Another."""


@kernel
def _square(value):
    return value * value


@kernel(fastmath=True)
def _power(values):
    return _square(np.abs(np.fft.rfft(values)))


def test_a_kernel_can_call_another_and_take_an_fft():
    np.testing.assert_allclose(_power(NOISE.values), np.abs(np.fft.rfft(NOISE.values)) ** 2, atol=1e-9)
