"""A node's ports. On the class they declare kinds; on a connected node they give the stream's type."""

from typing import Any, Generic, Self, TypeVar, overload

from flowgraph.core.streams import Kind, StreamType

Connected = TypeVar("Connected")


class Port(Generic[Connected]):
    def __init__(self, *kinds: Kind) -> None:
        self.kinds = kinds

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, node: None, owner: type) -> Self: ...
    @overload
    def __get__(self, node: object, owner: type) -> Connected: ...
    def __get__(self, node: object, owner: type) -> Any:
        # Connecting a node puts the type in its own __dict__, which Python reads first.
        if node is None:
            return self
        raise RuntimeError(f"port {self.name} has no type until the node is connected; try flowgraph.testing.run_node")

    def accepts(self, kind: Kind) -> bool:
        return any(own.accepts(kind) for own in self.kinds)

    def __str__(self) -> str:
        return " or ".join(kind.name for kind in self.kinds)


class Input(Port[StreamType]):
    """Takes one stream of any of these kinds."""


class OptionalInput(Port[StreamType | None]):
    """An input that may be left unconnected; `process` then gets None."""


class Inputs(Port[tuple[StreamType, ...]]):
    """Takes a list of streams, which `process` gets as its last arguments."""


class Output(Port[StreamType]):
    """Gives a stream of this kind. With SIGNAL or ROWS, that is the kind of the first input.

    `delay_s` is how much longer than the node's other outputs this one may be held back.
    """

    def __init__(self, kind: Kind, delay_s: float = 0.0) -> None:
        super().__init__(kind)
        self.delay_s = delay_s
