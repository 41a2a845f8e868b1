"""The `flowgraph` command. Packages add their own sub-commands through the entry points `flowgraph.commands`."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from flowgraph.cli import inspection, run, tap
from flowgraph.errors import InputError, RunError

ENTRY_POINTS = "flowgraph.commands"

log = logging.getLogger("flowgraph")


class _ToStderr(logging.Handler):
    """Looks the stream up each time, so that messages appear above a live table or a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        with suppress(OSError):  # a full disk under the log must not stop the beds
            print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"flowgraph {version('flowgraph-vitals')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Contactless vital signs from radar, for one recording or a whole ward.

    Research software, not a medical device.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for command in (run.run, tap.tap, inspection.validate, inspection.show, inspection.nodes, inspection.schema):
        app.command()(command)
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            app.command(entry.name)(entry.load())
        except ImportError as error:
            log.warning("the command %s can't be loaded: %s", entry.name, error)
    return app


def main() -> None:
    """Exit with 0 when done, 1 after a failure while running, and 2 for bad input."""
    if not any(isinstance(handler, _ToStderr) for handler in log.handlers):
        log.addHandler(_ToStderr())
        log.setLevel(logging.INFO)

    # Chunks are small and shards run side by side, so BLAS threads would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    # Python's last collection would spend almost half a second on numba's objects, just before they all go anyway.
    atexit.register(gc.freeze)
    try:
        build_app()(prog_name="flowgraph")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (RunError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(1)
