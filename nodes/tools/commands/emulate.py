"""`flowgraph emulate`."""

import itertools
import json
import threading
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nodes.tools.commands import options
from nodes.tools.commands.parameters import source_from

if TYPE_CHECKING:
    from flowgraph import Source
    from nodes.tools.emulation import Device

DEVICE_NAMES = "dca1000, ti-uart, mr60bha2, ld6002, serial-iq, udp-iq or tcp-iq"


def _chance(what: str) -> Any:
    return typer.Option(min=0, max=1, metavar="CHANCE", help=f"The chance that each packet, frame or line {what}.")


def emulate(
    device: Annotated[str, typer.Argument(metavar="DEVICE", help=f"{DEVICE_NAMES}.")],
    recording: Annotated[Path | None, typer.Option(metavar="FILE", help="Play this, not a simulated person.")] = None,
    signal: options.SignalOption = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Samples or frames a second.")] = None,
    carrier: options.CarrierOption = None,
    columns: options.ColumnsOption = None,
    config: options.ConfigOption = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the simulator or of source.file. Repeatable."),
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where dca1000 or tcp-iq serves; else a free port.")
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where dca1000 or udp-iq sends samples; else a free port.")
    ] = None,
    loss: Annotated[float, _chance("is lost")] = 0.0,
    reorder: Annotated[float, _chance("comes after the next")] = 0.0,
    corrupt: Annotated[float, _chance("has a bit flipped")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Decides the faults and the simulated person.")] = 0,
    duration: Annotated[float | None, typer.Option(min=0, max=1e9, metavar="S", help="Stop after this much.")] = None,
    save_graph: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a graph that listens to it.")] = None,
) -> None:
    """Stand in for a live radar, on loopback or a pseudo-terminal.

    It prints where it serves and the node that listens to it. Samples begin when a driver connects, and keep real time.
    """
    from flowgraph import InputError
    from flowgraph.commands import parse_assignments, stopping_on_signals
    from hw.transport.emulation.emulator import play
    from hw.transport.emulation.faults import Faults
    from hw.transport.links import Address
    from nodes.tools.emulation import DEVICES, Link, blocks

    chosen = DEVICES.get(device.lower().replace("_", "-"))
    if chosen is None:
        raise InputError(f"there is no emulator of {device}; choose {DEVICE_NAMES}")

    typed = {"signal": signal, "rate_hz": rate, "carrier_hz": carrier, "columns": columns, "config": config}
    given = {name: value for name, value in typed.items() if value is not None} | parse_assignments(assignments)
    source = _source(chosen, recording, seed, given)
    stream = source.output_streams()[0]

    try:
        served, destination = (None if text is None else Address.parse(text) for text in (address, to))
        emulator, convert = chosen.build(stream, Link(served, destination, Faults(loss, reorder, corrupt, seed)))
    except ValueError as error:
        raise InputError(f"can't emulate {device}: {error}") from None

    stop = threading.Event()
    with emulator, closing(source), stopping_on_signals(stop.set):
        # The first block may take seconds to make, and no driver should be kept waiting for it.
        source.open()
        later = blocks(source, convert, duration)
        first = list(itertools.islice(later, 1))

        node = json.dumps({"type": chosen.node_type, **emulator.parameters})
        if save_graph is not None:
            _write_graph(save_graph, node, chosen.gives.name, getattr(source, "patient", "adult"))
        print(f"Emulating {device} on {emulator.port.name}\nradar: {node}", flush=True)
        play(emulator, itertools.chain(first, later), stop=stop)


def _source(device: "Device", recording: Path | None, seed: int, given: dict[str, Any]) -> "Source":
    from flowgraph import InputError
    from nodes.sources.file import File

    if recording is None:
        source: Source = source_from(device.simulator, {**device.simulated, "seed": seed, **given})
    else:
        source = source_from(File, {**given, "path": recording})

    kind = source.connect({}).output_streams()[0].kind
    if kind not in device.plays:
        wanted = " or ".join(kind.name for kind in device.plays)
        raise InputError(f"{recording}: it holds {kind.name}, but this device sends {wanted}; choose another device")
    return source


def _write_graph(path: Path, node: str, kind: str, patient: str) -> None:
    from flowgraph import InputError

    heading = "# Written by `flowgraph emulate`, which replaces it each time."
    lines = [
        heading,
        "version: 1",
        f"params: {{patient: {patient}}}",
        "beds: [{id: emulated}]",
        "nodes:",
        f"  radar: {node}",
        f"  chest: {{use: chains/{kind}.yaml, input: radar}}",
        "  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}",
    ]
    try:
        if path.exists() and not path.read_bytes().startswith(heading.encode()):
            raise InputError(f"{path} exists, and is not a graph that this command wrote; name another file")
        path.write_text("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a file that can be written") from None
