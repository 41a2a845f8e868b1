"""`flowgraph simulate`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from nodes.tools.commands.parameters import source_from

if TYPE_CHECKING:
    from nodes.simulation.bed import SimulatedBed

# The chest's echo in ADC codes: far above rounding, and far enough below full scale for the strongest clutter.
ADC_GAIN = 100.0

# Far more than a study needs; each bed is half a dozen files.
MOST_BEDS = 10_000


class Radar(StrEnum):
    cw = "cw"
    fmcw = "fmcw"
    uwb = "uwb"


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the recordings, and their truth below it.")],
    radar: Annotated[Radar, typer.Option(help="CSV of I/Q, a DCA1000 capture, or HDF5 of RF frames.")] = Radar.cw,
    duration: Annotated[float, typer.Option(metavar="S", help="Seconds to simulate.")] = 120.0,
    beds: Annotated[
        int, typer.Option(metavar="N", min=1, max=MOST_BEDS, help="How many people, a recording each.")
    ] = 1,
    patient: Annotated[Literal["adult", "neonate"], typer.Option(help="Who lies in the beds.")] = "adult",
    seed: Annotated[int, typer.Option(help="The same seed gives the same recordings.")] = 0,
    scene: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND@START+DURATION/EVERY=VALUE", help="What happens, such as apnea@60+20. Repeatable."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="See `flowgraph nodes source.simulated_cw`. Repeatable."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace recordings that are already there.")] = False,
) -> None:
    """Write simulated recordings that `analyze` reads, and their truth: rates, states, beats, events and motion."""
    from flowgraph import Context, InputError, RunError
    from flowgraph.commands import parse_assignments
    from nodes.tools.export.bed import TRUTH_FOLDER, export

    given: dict[str, Any] = {"patient": patient, "seed": seed, "scene": ",".join(scene or ())}
    given |= {"gain": ADC_GAIN} if radar == Radar.fmcw else {}
    given |= parse_assignments(assignments)
    duration = _source(radar, given).length_s or duration
    if not 0 < duration < math.inf:
        raise InputError(f"--duration is {duration:g}; give a number of seconds above 0")

    names = [f"bed-{number:02}" for number in range(1, beds + 1)]
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; give --out a folder")
    taken = [path for name in names for folder in (out, out / TRUTH_FOLDER) for path in folder.glob(f"{name}[.-]*")]
    if taken and not overwrite:
        raise InputError(f"{taken[0]} is already there; choose another --out, or add --overwrite")

    for name in names:
        source = _source(radar, given).place(Context(bed=name))
        try:
            path = export(source, duration, out)
        except OSError as error:
            raise RunError(f"can't write to {error.filename or out}: {error.strerror or error}") from None
        print(
            f"{path}: about {source.person.breathing_bpm:.0f} breaths and {source.person.heart_bpm:.0f} beats a minute"
        )
    print(f"The truth is in {out / TRUTH_FOLDER}.")


def _source(radar: Radar, given: dict[str, Any]) -> "SimulatedBed":
    from flowgraph import InputError
    from nodes.simulation.radars.cw import SimulatedCw
    from nodes.simulation.radars.fmcw import SimulatedFmcw
    from nodes.simulation.radars.uwb import SimulatedUwb

    kinds: dict[str, type[SimulatedBed]] = {"cw": SimulatedCw, "fmcw": SimulatedFmcw, "uwb": SimulatedUwb}
    source = source_from(kinds[radar], given)
    if isinstance(source, SimulatedFmcw) and source.receivers > 4:
        raise InputError(f"--set receivers={source.receivers}: a DCA1000 capture holds at most 4")
    return source
