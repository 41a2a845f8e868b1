"""Checking a node's type and parameters, with pydantic's findings put back in their places."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from flowgraph.core.node import DECLARED, Component
from flowgraph.graph.flatten import Declaration
from flowgraph.graph.problems import Problems, suggest
from flowgraph.graph.scope import BROKEN, is_broken
from flowgraph.graph.values import Value
from flowgraph.registry import load_installed, node_types

_USE_A_POINT = "; write decimals with a point, and thousands with no mark"


def find_class(declared: Declaration, problems: Problems) -> type[Component] | None:
    name = None if declared.type.data is BROKEN else declared.type.name("a node's type", problems)
    if name is None:
        return None
    failures = load_installed()
    if name not in DECLARED:
        mend = suggest(name, node_types(), "`flowgraph nodes` lists them")
        unloaded = "".join(f" ({module} failed to load: {cause})" for module, cause in failures.items())
        problems.add(declared.type.place, f"unknown node type {name}{mend}{unloaded}")
    return DECLARED.get(name)


def instantiate(cls: type[Component], declared: Declaration, problems: Problems) -> Component | None:
    known = {name: value for name, value in declared.params.items() if name in cls.model_fields}
    for name in declared.params.keys() - known.keys():
        # In { }, the comma of 2,5 begins another entry.
        mend = _USE_A_POINT if name.isdecimal() else suggest(name, [*cls.model_fields, "input"])
        problems.add(declared.params[name].key, f"{cls.type_name} has no parameter {name}{mend}")

    # A parameter of null asks for the default, so that a graph can pass on one that nobody has set.
    given = {
        name: value
        for name, value in known.items()
        if not is_broken(value) and (value.data is not None or _allows(cls, name, type(None)))
    }
    for name, value in given.items():
        if isinstance(value.data, bool) and (_allows(cls, name, float) or _allows(cls, name, int)):
            problems.add(value.place, f"{name} of {declared.name} must be a number, not {value.text}")

    broken = {name for name, value in known.items() if is_broken(value)}
    try:
        node = cls.model_validate(
            {name: value.plain() for name, value in given.items()},
            context={name: value.place.folder for name, value in given.items()},
        )
    except ValidationError as error:
        for finding in error.errors():
            if not broken.intersection(finding["loc"][:1]):
                _report(finding, declared, problems)
        return None
    return None if broken else node


def check_folders(node: Component, declared: Declaration, bed: str, problems: Problems) -> None:
    """A path that a sink writes to may mention `${bed}`, but the id must not lead it out of the output folder."""
    if node.output_ports or not bed:
        return
    for name, value in declared.params.items():
        if not isinstance(getattr(node, name, None), Path) or bed not in value.text:
            continue
        if ".." in Path(bed).parts or (value.text.startswith(bed) and bed.startswith(("/", "~"))):
            problems.add(value.place, f"the id {bed!r} leads {name} out of the output folder; rename the bed")


def _allows(cls: type[Component], name: str, kind: type) -> bool:
    annotation = cls.model_fields[name].annotation
    return annotation is kind or kind in get_args(annotation)


def _report(finding: Mapping[str, Any], declared: Declaration, problems: Problems) -> None:
    value = Value(declared.params, declared.place)
    path = []
    for step in finding["loc"]:
        listed = isinstance(value.data, list) and isinstance(step, int) and step < len(value.data)
        if listed or (isinstance(value.data, dict) and step in value.data):
            value = value.data[step]
            path.append(str(step))

    cause = finding["msg"].removeprefix("Value error, ")
    subject = f"{'.'.join(path)} of {declared.name}" if path else declared.name
    if finding["type"] == "missing":
        problems.add(value.place, f"{subject} needs a value for {finding['loc'][-1]}")
    elif finding["type"] == "extra_forbidden":
        problems.add(value.key, f"unknown key {subject}")
    elif cause.startswith("Input should"):
        mend = _USE_A_POINT if re.fullmatch(r"-?[\d.]+,\d+(e-?\d+)?", value.text, re.IGNORECASE) else ""
        problems.add(value.place, f"{subject}{cause.removeprefix('Input')}; got {value.describe()}{mend}")
    else:
        problems.add(value.place, f"{subject}: {cause}")
