"""What a package's own commands share with the engine's. They are offered through the entry points of this name."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from flowgraph.errors import InputError
from flowgraph.os_signals import stopping_on_signals
from flowgraph.paths import refuse_existing

__all__ = ["Assignments", "Overwrite", "parse_assignments", "refuse_existing", "stopping_on_signals"]

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the graph, or NODE.PARAMETER. Repeatable."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results that are already in --out.")]


def parse_assignments(assignments: Sequence[str] | None) -> dict[str, Any]:
    """The values of --set, read as YAML. What is not YAML, or would lose characters as YAML, is text."""
    from flowgraph.graph import document
    from flowgraph.graph.problems import Place, Problems
    from flowgraph.graph.values import Value

    params = {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {assignment}: write it as NAME=VALUE, such as --set patient=neonate")

        problems = Problems()
        value = document.parse(text, "--set", problems)
        if text.lstrip().startswith(("[", "{")):
            problems.raise_any()
        elif value is None or value.text != text.strip().strip("'\""):
            value = Value.of(text, Place(""))
        assert value is not None
        params[name.strip()] = value.plain()
    return params
