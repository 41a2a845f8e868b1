"""`flowgraph calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    geometric = "geometric"
    algebraic = "algebraic"
    extrema = "extrema"
    spectrum = "spectrum"


def calibrate(
    file: Annotated[Path, typer.Argument(help="I/Q of one target that moves by half a wavelength or more.")],
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second. Only --from and --to need it.")
    ] = None,
    columns: Annotated[str | None, typer.Option(metavar="I,Q", help="The names or numbers of the columns.")] = None,
    from_s: Annotated[float, typer.Option("--from", metavar="S", min=0, help="Leave out what comes before.")] = 0.0,
    to_s: Annotated[float | None, typer.Option("--to", metavar="S", min=0, help="Leave out what comes after.")] = None,
    method: Annotated[
        Method, typer.Option(help="An ellipse fit; or, for a steady speed, extrema or spectrum.")
    ] = Method.geometric,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it, for --set calibration=FILE.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the I/Q, as PNG, SVG or PDF.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files of --save and --plot.")] = False,
) -> None:
    """Measure a CW radar's amplitude and phase imbalance from a recording."""
    from flowgraph import InputError
    from nodes.calibration.published.measurement import measure_imbalance
    from nodes.json_files import refuse_to_replace, save_stored
    from nodes.tools.analysis.iq_recording import read_iq
    from nodes.tools.reports.calibration import plot_iq

    for path in (save, plot):
        if path and path.resolve() == file.resolve():
            raise InputError(f"{path} is the recording itself; choose another name")
        refuse_to_replace(path, overwrite)
    iq = read_iq(file, rate, columns, from_s=from_s, to_s=to_s, needs_rate=bool(from_s or to_s)).values

    # The plot is of most use when the recording is refused.
    calibration = None
    try:
        calibration = measure_imbalance(iq, method.value)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    finally:
        if plot:
            plot_iq(iq, calibration, plot)

    if save:
        save_stored(calibration, save)
    if as_json:
        print(calibration.model_dump_json(indent=2))
        return

    print(f"amplitude_imbalance  {calibration.amplitude_imbalance:.4f}")
    print(f"phase_imbalance_deg  {calibration.phase_imbalance_deg:.2f}")
    print(f"offset               I {calibration.offset_i:.5g}, Q {calibration.offset_q:.5g}")
    print(f"arc                  {calibration.arc_deg / 360:.0%} of a turn, of radius {calibration.radius:.5g}")
    print(f"residual             {calibration.residual:.2%} of the radius")
    if save:
        print(f"Saved. Use it with --set calibration={save}")
