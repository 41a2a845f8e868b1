"""A streaming engine for graphs of signal-processing nodes, run for many beds at once.

What is public is listed here and in `flowgraph.commands`, `.tables` and `.testing`. Each name is imported when it is
first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flowgraph.core.inbox import Inbox as Inbox
    from flowgraph.core.kernels import kernel as kernel
    from flowgraph.core.node import (
        Context as Context,
        InputPath as InputPath,
        Node as Node,
        Table as Table,
        state as state,
    )
    from flowgraph.core.ports import Input as Input, Inputs as Inputs, OptionalInput as OptionalInput, Output as Output
    from flowgraph.core.sources import LiveSource as LiveSource, Source as Source
    from flowgraph.core.streams import (
        INSTANT_S as INSTANT_S,
        ROWS as ROWS,
        SIGNAL as SIGNAL,
        Display as Display,
        Kind as Kind,
        Rows as Rows,
        Signal as Signal,
        StreamType as StreamType,
        samples_before as samples_before,
    )
    from flowgraph.core.ward_nodes import WardNode as WardNode
    from flowgraph.core.windows import Hold as Hold, WindowNode as WindowNode, Windows as Windows
    from flowgraph.errors import InputError as InputError, RunError as RunError
    from flowgraph.graph.load import load as load, read_graph as read_graph
    from flowgraph.graph.plan import BedPlan as BedPlan, Graph as Graph
    from flowgraph.paths import expand_home as expand_home, replace_file as replace_file
    from flowgraph.registry import node_types as node_types
    from flowgraph.running import Results as Results, run as run

_PUBLIC = {
    "errors": ("InputError", "RunError"),
    "graph.load": ("load", "read_graph"),
    "graph.plan": ("Graph", "BedPlan"),
    "registry": ("node_types",),
    "running": ("run", "Results"),
    "core.streams": (
        "Kind",
        "StreamType",
        "Signal",
        "Rows",
        "SIGNAL",
        "ROWS",
        "Display",
        "INSTANT_S",
        "samples_before",
    ),
    "core.node": ("Node", "state", "Table", "Context", "InputPath"),
    "core.ports": ("Input", "OptionalInput", "Inputs", "Output"),
    "core.windows": ("WindowNode", "Windows", "Hold"),
    "core.sources": ("Source", "LiveSource"),
    "core.inbox": ("Inbox",),
    "core.ward_nodes": ("WardNode",),
    "core.kernels": ("kernel",),
    "paths": ("expand_home", "replace_file"),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *_MODULE_OF])
