"""`flowgraph tap`."""

import itertools
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Annotated, Any

import typer

from flowgraph.errors import InputError

# Room for a number of six digits, with its sign and point, or for a short word.
COLUMN_WIDTH = 10


def tap(
    bed: Annotated[str, typer.Argument(metavar="BED", help="A bed of the running graph.")],
    node: Annotated[str, typer.Argument(metavar="NODE", help="A node or NODE.PORT, as `flowgraph show` names them.")],
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N samples or rows.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Skip samples, to leave about this rate.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object for each line.")] = False,
    metrics_port: Annotated[int | None, typer.Option(metavar="P", min=1, max=65535, help="The run's port.")] = None,
    url: Annotated[str | None, typer.Option("--url", metavar="URL", help="The address that the run printed.")] = None,
) -> None:
    """Show what passes on an edge of a running graph: a table in a terminal, and CSV anywhere else.

    It finds the run on this machine that has the bed. A run with a token needs the same FLOWGRAPH_TOKEN here.
    """
    from flowgraph.monitor.client import Tapped, find_run

    if url and metrics_port:
        raise InputError("give --url or --metrics-port, not both")
    address = url or (f"http://127.0.0.1:{metrics_port}" if metrics_port else find_run(bed))

    try:
        with closing(Tapped(address, bed, node, rate)) as tapped:
            print(f"{bed} {node}: {tapped.type}", file=sys.stderr, flush=True)
            write = _write_json if as_json else _write_table if sys.stdout.isatty() else _write_csv
            write(tapped.columns, _flushing(itertools.islice(tapped, count)))
            if tapped.end:
                print(tapped.end, file=sys.stderr)
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        # `head` has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flushing(rows: Iterable[list[Any]]) -> Iterator[list[Any]]:
    sys.stdout.flush()
    for row in rows:
        yield row
        sys.stdout.flush()


def _write_json(columns: Sequence[str], rows: Iterable[list[Any]]) -> None:
    for row in rows:
        print(json.dumps(dict(zip(columns, row, strict=True))))


def _write_csv(columns: Sequence[str], rows: Iterable[list[Any]]) -> None:
    from flowgraph.tables.csv import text_cell

    for row in itertools.chain([columns], rows):
        print(*(text_cell(value) if isinstance(value, str | None) else json.dumps(value) for value in row), sep=",")


def _write_table(columns: Sequence[str], rows: Iterable[list[Any]]) -> None:
    """A frame of radar samples has hundreds of columns, so only those that fit are shown."""
    widths = [max(len(name), COLUMN_WIDTH) for name in columns]
    room = shutil.get_terminal_size().columns
    shown = max(1, sum(edge <= room for edge in itertools.accumulate(width + 1 for width in widths)))
    if shown < len(columns):
        print(f"{len(columns) - shown} more columns do not fit; a pipe or a file gets them all", file=sys.stderr)

    for row in itertools.chain([columns], rows):
        print(*(_table_cell(columns[place], row[place]).rjust(widths[place]) for place in range(shown)))


def _table_cell(column: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if column == "time_s" else f"{value:.6g}"
    return "-" if value is None else str(value)
