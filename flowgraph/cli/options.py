"""Arguments that several of the engine's own commands take."""

from enum import StrEnum
from typing import Annotated

import typer


class ExecutorChoice(StrEnum):
    ray = "ray"
    local = "local"


GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help="A graph file, or a shipped graph such as `ward`.")]
Beds = Annotated[int | None, typer.Option(metavar="N", help="Enlarge or shrink the graph's counted groups to N beds.")]
