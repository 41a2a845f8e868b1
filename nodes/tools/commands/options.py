"""The options that say how to read a recording, for the commands that take recordings."""

from pathlib import Path
from typing import Annotated, Literal

import typer

SignalOption = Annotated[
    Literal["iq", "phase", "displacement", "range_profile", "rf_frames"] | None,
    typer.Option(help="What a table or a matrix holds. Phase is in radians, displacement in mm."),
]
RateOption = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="The sample rate, if no time column or header gives it."),
]
CarrierOption = Annotated[float | None, typer.Option(metavar="HZ", help="The radar's frequency, such as 24.125e9.")]
ColumnsOption = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="The signal's columns, I first, by title or number from 1."),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The radar's settings, unless they lie beside the file."),
]
PatientOption = Annotated[
    Literal["adult", "neonate"] | None, typer.Option(help="Sets the ranges of rates and the limits. By default adult.")
]
ExecutorOption = Annotated[Literal["local", "ray"], typer.Option(help="Ray spreads several files over the cores.")]
