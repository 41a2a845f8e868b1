"""The I/Q plot of a calibration."""

import math
from pathlib import Path

import numpy as np

from flowgraph import InputError
from nodes.arrays import ComplexArray, FloatArray
from nodes.calibration.stored import Calibration
from nodes.dsp.iq.imbalance import gram_schmidt

MOST_PLOTTED_POINTS = 5000


def plot_iq(iq: ComplexArray, calibration: Calibration | None, path: Path) -> None:
    """Draw the samples, and if there is a calibration its ellipse and the corrected samples beside them."""
    from matplotlib.figure import Figure

    points = iq[:: max(1, math.ceil(len(iq) / MOST_PLOTTED_POINTS))]
    panels = [("As recorded", points, None if calibration is None else calibration.ellipse.at(_turn()))]
    if calibration:
        corrected = gram_schmidt(points - calibration.ellipse.centre, *calibration.imbalance)
        title = f"Corrected for gain {calibration.amplitude_imbalance:.3f}, skew {calibration.phase_imbalance_deg:.1f}°"
        panels.append((title, corrected, calibration.radius * np.exp(1j * _turn())))

    figure = Figure(figsize=(5 * len(panels), 5), layout="constrained")
    for axes, (title, samples, curve) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        axes.plot(samples.real, samples.imag, ".", markersize=2, alpha=0.5)
        if curve is not None:
            axes.plot(curve.real, curve.imag, linewidth=1, color="black")
        axes.set(title=title, xlabel="I", ylabel="Q")
        axes.set_aspect("equal", adjustable="datalim")

    try:
        figure.savefig(path, format=path.suffix[1:] or "png")
    except OSError as error:
        raise InputError(f"{path}: can't be written ({error.strerror}); choose another place") from None
    except ValueError:
        raise InputError(f"{path}: a plot can't be saved as {path.suffix}; use .png, .svg or .pdf") from None


def _turn() -> FloatArray:
    return np.linspace(0, 2 * np.pi, 361)
