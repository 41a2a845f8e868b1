"""What a run shows: a live table of the beds in a terminal, and plain lines anywhere else."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from flowgraph.runtime.driver.bed_registry import BedRecord
from flowgraph.runtime.driver.supervisor import Supervisor

TABLE_EVERY_S = 1.0
LINES_EVERY_S = 5.0

# Plain output names each bed up to this many, and then gives only the summary.
MAX_BED_LINES = 20


@contextmanager
def display_for(supervisor: Supervisor) -> Iterator[Callable[[], None]]:
    """Yield a function to call often, which redraws when that is due."""
    console = Console()
    if not console.is_terminal or console.is_dumb_terminal:
        yield _every(LINES_EVERY_S, lambda: _print_lines(supervisor))
        _print_lines(supervisor)
        return

    with Live(console=console, auto_refresh=False) as live:

        def redraw() -> None:
            live.update(_table(supervisor, room=console.height - 6), refresh=True)

        yield _every(TABLE_EVERY_S, redraw)
        redraw()


def _every(period_s: float, action: Callable[[], None]) -> Callable[[], None]:
    done_at = time.monotonic()

    def maybe() -> None:
        nonlocal done_at
        if time.monotonic() - done_at >= period_s:
            done_at = time.monotonic()
            action()

    return maybe


def _beds(supervisor: Supervisor) -> list[BedRecord]:
    return [bed for bed in supervisor.beds.values() if not bed.removed]


def _columns(supervisor: Supervisor) -> list[str]:
    return [
        column
        for topic, stream in supervisor.delivery.topics.items()
        if topic.is_result
        for column in stream.kind.readings
    ]


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)


def _summary(supervisor: Supervisor) -> str:
    states = Counter(bed.state for bed in _beds(supervisor))
    rows = sum(supervisor.delivery.rows_out.values())
    parts = [", ".join(f"{count} {state}" for state, count in states.most_common()), f"{rows} rows"]
    if dropped := sum(supervisor.delivery.counters.dropped.values()):
        parts.append(f"{dropped} samples lost")
    if supervisor.overloaded:
        parts.append("OVERLOADED")
    if supervisor.delivery.storage_error:
        parts.append("RESULTS ARE NOT BEING WRITTEN")
    return "; ".join(parts)


def _print_lines(supervisor: Supervisor) -> None:
    beds = _beds(supervisor)
    lines = []
    for bed in beds if len(beds) <= MAX_BED_LINES else ():
        readings = [f"{column}={_cell(bed.readings.get(column))}" for column in _columns(supervisor)]
        lines.append(" ".join([bed.plan.id, f"time_s={bed.reached_s:.0f}", f"state={bed.state}", *readings]))
    with suppress(OSError):  # a full disk under the log must not stop the beds
        print(*lines, f"ward: {_summary(supervisor)}", sep="\n", file=sys.stdout, flush=True)


def _table(supervisor: Supervisor, room: int) -> Table:
    """Where they do not all fit, beds without readings come first."""
    beds, columns = _beds(supervisor), _columns(supervisor)
    hidden = len(beds) - max(room, 1)
    if hidden > 0:
        beds = sorted(beds, key=lambda bed: bool(bed.readings))[:-hidden]

    caption = _summary(supervisor) + (f"; {hidden} beds not shown" if hidden > 0 else "")
    table = Table("bed", "state", caption=Text(caption), caption_justify="left", box=None, header_style="bold")
    for column in ("time_s", *columns):
        table.add_column(Text(column), justify="right")
    for bed in beds:
        state = Text(bed.state, style="red" if bed.state == "failed" else "green" if bed.readings else "yellow")
        readings = [Text(_cell(bed.readings.get(column))) for column in columns]
        table.add_row(Text(bed.plan.id), state, f"{bed.reached_s:.0f}", *readings)
    return table
