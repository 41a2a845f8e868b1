"""A streaming engine for graphs of signal-processing nodes, run for many beds at once."""

from flowgraph.errors import InputError, RunError
from flowgraph.inbox import Inbox
from flowgraph.kernels import kernel
from flowgraph.node import Context, InputPath, Node, Table, state
from flowgraph.ports import Input, Inputs, OptionalInput, Output
from flowgraph.source import LiveSource, Source
from flowgraph.streams import ROWS, SIGNAL, Kind, Rows, Signal, StreamType
from flowgraph.ward import WardNode
from flowgraph.windows import Hold, WindowNode, Windows

__all__ = [
    "ROWS",
    "SIGNAL",
    "Context",
    "Hold",
    "Inbox",
    "Input",
    "InputError",
    "InputPath",
    "Inputs",
    "Kind",
    "LiveSource",
    "Node",
    "OptionalInput",
    "Output",
    "Rows",
    "RunError",
    "Signal",
    "Source",
    "StreamType",
    "Table",
    "WardNode",
    "WindowNode",
    "Windows",
    "kernel",
    "state",
]
