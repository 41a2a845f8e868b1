"""A source node made from a command's options and --set."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from flowgraph import Source

AnySource = TypeVar("AnySource", bound="Source")


def source_from(cls: type[AnySource], given: Mapping[str, Any]) -> AnySource:
    """Raises `InputError` with a line for each parameter at fault."""
    import difflib

    from pydantic import ValidationError

    from flowgraph import InputError

    try:
        return cls.model_validate(given)
    except ValidationError as error:
        problems = []
        for finding in error.errors():
            name = str(finding["loc"][0]) if finding["loc"] else cls.type_name
            if finding["type"] == "extra_forbidden" and len(finding["loc"]) == 1:
                near = difflib.get_close_matches(name, cls.model_fields, n=1)
                mend = f"did you mean {near[0]}?" if near else f"see `flowgraph nodes {cls.type_name}`"
                problems.append(f"--set {name}: {cls.type_name} has no such parameter; {mend}")
            else:
                problems.append(f"{name}: {finding['msg'].removeprefix('Value error, ')} (got {finding['input']!r})")
        raise InputError("\n".join(problems)) from None
