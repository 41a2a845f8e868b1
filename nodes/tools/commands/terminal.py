"""What the commands on recordings show: a progress bar and a table."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

Progress = Callable[[float, float | None], None]

# Away from a terminal there is no bar, and a long run writes a line this often.
LINE_EVERY_S = 10.0


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Yield a function that takes how much is done, and how much there is in all."""
    if not sys.stderr.isatty():
        yield _lines(title)
        return

    from rich import progress
    from rich.console import Console

    columns = (progress.TextColumn(title), progress.BarColumn(), progress.TaskProgressColumn())
    with progress.Progress(
        *columns, progress.TimeRemainingColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _lines(title: str) -> Progress:
    written_at = time.monotonic()

    def write(done: float, total: float | None) -> None:
        nonlocal written_at
        if total and time.monotonic() - written_at >= LINE_EVERY_S:
            written_at = time.monotonic()
            print(f"{title}: {done / total:.0%}", file=sys.stderr, flush=True)

    return write


def print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for name, *figures in (titles, *rows):
        line = "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
        print(line.encode(sys.stdout.encoding or "utf-8", "replace").decode(sys.stdout.encoding or "utf-8"))
