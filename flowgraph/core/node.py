"""The node contract: typed parameters, declared ports, explicit state and one method that processes."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from flowgraph.core.ports import Input, Inputs, OptionalInput, Output, Port
from flowgraph.core.streams import ROWS, SIGNAL, StreamType
from flowgraph.paths import expand_home

log = logging.getLogger("flowgraph")

Value = TypeVar("Value")

# What a node returns for an output of rows: columns by name, or a list of rows. Columns left out are unknown.
Table = Mapping[str, Any] | Sequence[Mapping[str, Any]]

# Every class that has named its type, as in `class Balance(Node, type="calibrate.balance")`.
DECLARED: dict[str, type[Component]] = {}

# A graph file gives these keys their own meaning in a node's entry.
RESERVED_KEYS = ("type", "input", "pool")


def _resolve(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get(info.field_name, Path.cwd())
    return (folder / expand_home(path)).absolute()


# A parameter that names a file to read: relative to the graph file it stands in, or to the working folder.
InputPath = Annotated[Path, AfterValidator(_resolve)]


class state(cached_property[Value]):
    """Declares something that a node remembers; the method gives its initial value.

    The engine checkpoints state, and forgets it at a gap. It may hold numbers, text, arrays, NumPy random generators,
    and lists, tuples, dicts, deques and dataclasses of those.
    """


@dataclass(frozen=True)
class Context:
    """Where a node runs.

    Attributes:
        bed: The bed's id; empty in a ward node.
        name: The node's name in the graph.
        out: The folder for whatever the node writes.
        run: The run's id, which stays the same when it is resumed. Ids sort by the time at which their runs began.
        device_origin: Gives the Unix time of the bed's time 0 by its live device's samples, or None if it has none.
    """

    bed: str = ""
    name: str = ""
    out: Path = Path()
    run: str = ""
    device_origin: Callable[[], float | None] = lambda: None


class Component(BaseModel):
    """What the nodes of a bed and those of the ward share: a type name, parameters and ports."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, defer_build=True, ignored_types=(Port, state), protected_namespaces=()
    )

    type_name: ClassVar[str] = ""
    input_ports: ClassVar[dict[str, Port[Any]]] = {}
    output_ports: ClassVar[dict[str, Output]] = {}
    state_names: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, type: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        inputs = (Input, OptionalInput, Inputs)

        cls.type_name = type
        cls.input_ports = {name: port for name, port in members.items() if isinstance(port, inputs)}
        cls.output_ports = {name: port for name, port in members.items() if isinstance(port, Output)}
        cls.state_names = frozenset(name for name, member in members.items() if isinstance(member, state))

        if reserved := [name for name in inspect.get_annotations(cls) if name in RESERVED_KEYS]:
            raise TypeError(f"{cls.__name__} can't have a parameter called {reserved[0]}: graph files use that key")
        if type:
            rival = DECLARED.get(type, cls)
            if rival.__qualname__ != cls.__qualname__:
                raise TypeError(
                    f"node type {type} is taken by {rival.__module__}.{rival.__name__}; choose another name"
                )
            DECLARED[type] = cls

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.state_names:
            self.__dict__[name] = value
        elif name.startswith("_"):
            super().__setattr__(name, value)
        else:
            raise AttributeError(f"{type(self).__name__} sets self.{name}, which is not declared with @state")

    @cached_property
    def context(self) -> Context:
        return Context()

    def output_type(self) -> StreamType | tuple[StreamType, ...]:
        """The type of each output, worked out from the inputs' types before anything runs.

        Raise ValueError here to refuse an input. By default an output follows the first input, in the port's kind.
        """
        if not self.output_ports:
            return ()
        if not self.input_ports:
            raise ValueError("a source must say what it gives, in a method output_type")
        first = getattr(self, next(iter(self.input_ports)))
        first = first[0] if isinstance(first, tuple) else first
        kinds = [port.kinds[0] for port in self.output_ports.values()]
        types = tuple(first if kind in (SIGNAL, ROWS, first.kind) else first.as_kind(kind) for kind in kinds)
        return types if len(types) > 1 else types[0]

    def open(self) -> None:
        """Take hold of files or connections, where the node runs and before its first chunk."""

    def close(self) -> None:
        """Let go of them, however the run ends."""

    def warn(self, message: str) -> None:
        """Tell the user something, under the names of the bed and the node."""
        place = f"bed {self.context.bed}, " if self.context.bed else ""
        log.warning("%snode %s: %s", place, self.context.name or self.type_name, message)

    def place(self, context: Context) -> Self:
        """Say where the node runs. The engine does this, and then `connect`, before it opens a node."""
        self.__dict__["context"] = context
        return self

    def connect(self, inputs: Mapping[str, Any], outputs: Sequence[StreamType] | None = None) -> Self:
        """Give the input ports their types, and work out those of the outputs unless they are known."""
        self.__dict__.update({name: inputs.get(name) for name in self.input_ports})
        if outputs is None:
            types = self.output_type()
            outputs = types if isinstance(types, tuple) else (types,)
        self.__dict__.update(zip(self.output_ports, outputs, strict=True))
        return self

    def input_streams(self) -> list[StreamType | None]:
        """The inputs' types, in the order of the arguments of `process`."""
        connected = [getattr(self, name) for name in self.input_ports]
        return [stream for port in connected for stream in (port if isinstance(port, tuple) else (port,))]

    def output_streams(self) -> list[StreamType]:
        """The outputs' types, in the order of what `process` returns."""
        return [getattr(self, name) for name in self.output_ports]


AnyNode = TypeVar("AnyNode", bound=Component)


def fresh_copy(node: AnyNode) -> AnyNode:
    """A node with the same parameters in the same place, with no state and not yet connected."""
    return type(node)(**{name: getattr(node, name) for name in node.model_fields_set}).place(node.context)


class Node(Component):
    """One step in the chain of a bed.

    `process` takes a chunk for each input, aligned in time, and returns what is new on each output: an array for a
    signal, a `Table` for rows, None for nothing, and a tuple of those for several outputs. The engine numbers them.

    A node never sees a lost sample. At a gap the engine calls `flush`, then `reset`, and passes the gap on. A node
    that sets `sees_gaps` gets lost samples as NaN instead, and is never reset.
    """

    sees_gaps: ClassVar[bool] = False

    if TYPE_CHECKING:
        process: ClassVar[Any]

    @property
    def delay_s(self) -> float:
        """The longest that output is held back: by input time t, all output up to t - delay_s has been returned."""
        return 0.0

    def flush(self) -> Any:
        """Return what is still held back, because a gap or the end has come."""

    def reset(self) -> None:
        """Forget all state."""
        for name in self.state_names:
            self.__dict__.pop(name, None)
