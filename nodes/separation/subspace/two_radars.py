"""Two radars on one chest: rotation, then complex FastICA (Zakrzewski 2015, section 6.3 and publication 5)."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, InputError, Output, Signal, StreamType, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.bands import BREATHING_BAND_HZ, HEART_BAND_HZ, Band
from nodes.kinds import DISPLACEMENT, IQ
from nodes.separation.decomposition import warn_unsettled
from nodes.separation.stitching import Separated, StitchedNode

# FastICA stops when no component turns by more than this, or after this many rounds.
SETTLED_ICA_TURN = 1e-9
MAX_ICA_ROUNDS = 200

# The contrast is log(SOFTENING + |y|^2), as Bingham and Hyvärinen advise.
SOFTENING = 0.1

# A direction with less than this share of the power is rounding error, and is not blown up by whitening.
NEGLIGIBLE_POWER = 1e-14

# ICA leaves each component's phase open, so this many are tried.
PHASES = 90


def rotate_iq(iq: ArrayLike) -> ComplexArray:
    """Centre each row of I/Q samples and turn it, never mirroring, until its longest axis lies along I."""
    values = np.asarray(iq, dtype=complex)
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred * np.exp(-0.5j * np.angle(np.sum(centred**2, axis=-1, keepdims=True)))


def complex_fastica(mixtures: ArrayLike) -> ComplexArray:
    """Independent components of unit power, one a row like the mixtures (Bingham and Hyvärinen 2000).

    The start is fixed, so the result is repeatable. Order and phase are open, as in all ICA.
    """
    components, converged = _fastica(np.asarray(mixtures, dtype=complex))
    if not converged:
        warn_unsettled("FastICA", f"{MAX_ICA_ROUNDS} rounds")
    return components


def _fastica(mixtures: ComplexArray) -> tuple[ComplexArray, bool]:
    if mixtures.ndim != 2 or mixtures.shape[0] >= mixtures.shape[1] or not np.isfinite(mixtures).all():
        raise InputError(f"the mixtures have shape {mixtures.shape}; give one a row, all samples finite")
    centred = mixtures - mixtures.mean(axis=1, keepdims=True)
    count = centred.shape[1]
    powers, axes = np.linalg.eigh(centred @ centred.conj().T / count)
    usable = powers > NEGLIGIBLE_POWER * powers[-1]
    white = (axes[:, usable] / np.sqrt(powers[usable])).conj().T @ centred

    # Radar signals lie along a line, far from the circular ones that the published step assumes. The term with
    # their pseudo-covariance keeps it convergent (Novey and Adali 2008).
    pseudo = white @ white.T / count
    unmixing, converged = np.eye(len(white), dtype=complex), not len(white)
    for _ in range(0 if converged else MAX_ICA_ROUNDS):
        found = unmixing.conj().T @ white
        power = np.abs(found) ** 2
        first = 1 / (SOFTENING + power)
        updated = white @ (found.conj() * first).T / count - unmixing * np.mean(first - power * first**2, axis=1)
        updated += pseudo @ unmixing.conj() * np.mean((found.conj() * first) ** 2, axis=1)

        left, _, right = np.linalg.svd(updated)
        unmixing, previous = left @ right, unmixing
        if converged := bool(np.all(1 - np.abs(np.sum(unmixing.conj() * previous, axis=0)) < SETTLED_ICA_TURN)):
            break
    return np.vstack((unmixing.conj().T @ white, np.zeros((len(mixtures) - len(white), count)))), converged


def two_radar_separation(
    first: ArrayLike,
    second: ArrayLike,
    rate_hz: float,
    breathing_band_hz: tuple[float, float] = BREATHING_BAND_HZ,
    heart_band_hz: tuple[float, float] = HEART_BAND_HZ,
) -> Separated:
    """Breathing and heartbeat, of arbitrary scale and sign, from the balanced I/Q of two radars.

    The paper picks among the components' real and imaginary parts by eye. Here breathing is the part with the most
    power in its band, and the heart that with the largest share. As there, some breathing stays in it: high-pass it.
    """
    if np.shape(first) != np.shape(second):
        raise InputError(f"the radars gave {np.size(first)} and {np.size(second)} samples; align them first")
    components = complex_fastica(rotate_iq(np.stack((first, second))))
    return _choose_parts(components, rate_hz, breathing_band_hz, heart_band_hz)


def _choose_parts(
    components: ComplexArray, rate_hz: float, breathing_band_hz: tuple[float, float], heart_band_hz: tuple[float, float]
) -> Separated:
    count = components.shape[1]
    turns = np.exp(-1j * np.pi * np.arange(PHASES) / PHASES)
    parts = (components[:, None] * turns[:, None]).real.reshape(-1, count)
    power, frequencies_hz = np.abs(np.fft.rfft(parts * np.hanning(count))) ** 2, np.fft.rfftfreq(count, 1 / rate_hz)

    def within(low_hz: float, high_hz: float) -> FloatArray:
        return power[:, (low_hz <= frequencies_hz) & (frequencies_hz <= high_hz)].sum(axis=1)

    heart_share = within(*heart_band_hz) / np.maximum(power.sum(axis=1), NEGLIGIBLE_POWER * count**2)
    return Separated(parts[within(*breathing_band_hz).argmax()], parts[heart_share.argmax()])


class TwoRadars(StitchedNode, type="separate.two_radars"):
    """Separate breathing and heartbeat in the I/Q of two radars, by complex FastICA (Zakrzewski 2015, section 6.3)."""

    any_sign: ClassVar[bool] = True

    first = Input(IQ)
    second = Input(IQ)
    breathing = Output(DISPLACEMENT)
    heart = Output(DISPLACEMENT)

    breathing_band_hz: Band = Field(BREATHING_BAND_HZ, description="The part with most power here is the breathing.")
    heart_band_hz: Band = Field(HEART_BAND_HZ, description="The part that lies most within it is the heart.")

    @state
    def warned(self) -> bool:
        return False

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.breathing_band_hz[1], "the top of breathing_band_hz")
        stream.require_below_nyquist(self.heart_band_hz[1], "the top of heart_band_hz")

    def output_type(self) -> tuple[StreamType, StreamType]:
        super().output_type()
        motion = self.first.as_kind(DISPLACEMENT, unit="relative")
        return motion, motion

    def process(self, first: Signal, second: Signal) -> Any:  # type: ignore[override]
        return self.deal(self.stitcher.feed(np.stack((first.values, second.values), axis=1), self.transform))

    def transform(self, window: ComplexArray) -> Separated:
        components, converged = _fastica(rotate_iq(window.T))
        if not converged and not self.warned:
            self.warn(f"FastICA did not converge in {MAX_ICA_ROUNDS} rounds for a window; its last step is used")
            self.warned = True
        return _choose_parts(components, self.rate_hz, self.breathing_band_hz, self.heart_band_hz)
