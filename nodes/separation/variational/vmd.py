"""Variational mode decomposition (Dragomiretskiy and Zosso 2014; Li 2020, section 3.5).

The method mirrors the signal at both ends and filters its spectrum with real gains. The spectrum of a mirrored signal
is its cosine transform, so all of it can be done on as many real numbers as there are samples.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from flowgraph import InputError, kernel
from nodes.arrays import FloatArray
from nodes.dsp.checks import checked, require_positive
from nodes.separation.decomposition import Decomposition, spread, warn_unsettled

Backend = Literal["numba", "vmdpy"]

# The limit that is built into vmdpy.
VMDPY_ITERATIONS = 499


def vmd(
    signal: ArrayLike,
    modes: int = 5,
    alpha: float = 2000.0,
    *,
    tau: float = 0.0,
    tolerance: float = 1e-7,
    max_iterations: int = VMDPY_ITERATIONS,
    backend: Backend = "numba",
    quiet: bool = False,
) -> Decomposition:
    """Split a signal into narrow-band modes, ordered from the slowest to the fastest.

    Their centres start evenly spread up to half the sample rate, so decimate until little lies far above the heart.

    Args:
        alpha: The higher, the narrower a mode: its filter is 1 / (1 + alpha (f - centre)^2), with f in cycles a sample.
            That is vmdpy's meaning. The papers write 2 alpha there.
        tau: The step of the dual ascent, which makes the modes add up to the signal. 0 leaves noise in the residue.
        tolerance: As in vmdpy, but for the signal scaled to a standard deviation of 1, so its unit does not matter.
        max_iterations: Reaching it clears `converged`, and warns unless `quiet`. vmdpy has its own limit.
        backend: "vmdpy" runs that library instead of the compiled kernel.
    """
    require_positive(modes=modes, alpha=alpha, tolerance=tolerance, max_iterations=max_iterations)
    if backend not in ("numba", "vmdpy"):
        raise InputError(f"backend is {backend}; use numba or vmdpy")
    values = checked(signal)
    scale = spread(values)
    centres = np.arange(modes) * 0.5 / modes

    if backend == "vmdpy" and np.ptp(values):  # it divides by zero on a constant
        parts, centres, iterations = _by_vmdpy(values / scale, modes, alpha, tau, tolerance)
        converged = iterations < VMDPY_ITERATIONS
    else:
        from scipy.fft import dct, idct

        spectra = np.zeros((modes, len(values)))
        settings = float(alpha), float(tau), float(tolerance), max_iterations
        iterations, converged = _iterate(dct(values / scale), spectra, centres, *settings)
        parts = idct(spectra, overwrite_x=True)

    if not (converged or quiet):
        warn_unsettled("VMD", f"{iterations} iterations")
    order = np.argsort(centres, kind="stable")
    parts = scale * parts[order]
    return Decomposition(parts, values - parts.sum(axis=0), converged, iterations, centres[order])


def _by_vmdpy(
    values: FloatArray, modes: int, alpha: float, tau: float, tolerance: float
) -> tuple[FloatArray, FloatArray, int]:
    from vmdpy import VMD

    even = np.pad(values, (0, len(values) % 2), mode="edge")  # it would drop an odd last sample
    parts, _, centres = VMD(even, alpha, tau, modes, DC=False, init=1, tol=tolerance)
    return parts[:, : len(values)], centres[-1], len(centres)


@kernel(fastmath={"contract", "reassoc", "nsz"})
def _iterate(
    spectrum: FloatArray,
    spectra: FloatArray,
    centres: FloatArray,
    alpha: float,
    tau: float,
    tolerance: float,
    limit: int,
) -> tuple[int, bool]:
    """Update the modes' spectra and centres in place. Returns the iterations made, and whether they converged."""
    count = len(spectrum)
    frequencies, unexplained, dual = np.empty(count), np.empty(count), np.zeros(count)
    for index in range(count):
        frequencies[index], unexplained[index] = index / (2 * count), spectrum[index]

    for iteration in range(1, limit + 1):
        change = 0.0
        for mode in range(len(centres)):
            own, centre, power, moment = spectra[mode], centres[mode], 0.0, 0.0
            for index in range(count):
                target = unexplained[index] + own[index]
                updated = target / (1 + alpha * (frequencies[index] - centre) ** 2)
                change += (updated - own[index]) ** 2
                power += updated * updated
                moment += updated * updated * frequencies[index]
                own[index], unexplained[index] = updated, target - updated
            if power > 0:
                centres[mode] = moment / power

        # `unexplained` includes the dual variable, which gathers what the modes still leave of the signal.
        for index in range(count if tau else 0):
            ascent = tau / 2 * (unexplained[index] - dual[index])
            dual[index] += ascent
            unexplained[index] += ascent

        if change / (2 * count) <= tolerance:
            return iteration, True
    return limit, False
