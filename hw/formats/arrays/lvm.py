"""LabVIEW measurement files (.lvm): text in segments, each with a header of tags."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import UNITS, Column
from hw.formats.tabular import tabular_recording
from hw.recording import Array, Recording, Settings

MAGIC = b"LabVIEW Measurement"

LONGEST_LINE = 1 << 16
ROWS_A_BLOCK = 1 << 14

# The start of a segment is the computer's time, which jitters by about this much. A later start is a gap.
JITTER_S = 0.02


@dataclass
class Segment:
    """The tags that hold for some rows, each with a cell for every channel, and the titles of their columns."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)

    def tag(self, name: str) -> str:
        return next(iter(self.tags.get(name, ())), "")

    @property
    def channels(self) -> list[int]:
        """The cells of a row that hold values."""
        last = len(self.titles) - (self.titles[-1] == "Comment")
        return [place for place, title in enumerate(self.titles[:last]) if title != "X_Value"]

    @property
    def period_s(self) -> float:
        """Delta_X may have only six decimals. A round rate that would be printed the same is the true one."""
        printed = self.tag("Delta_X").replace(",", ".")
        period_s = _number(printed)
        if not 1e-9 < period_s < 1e6:
            return math.nan
        for digits in range(1, 5):
            round_period_s = 1 / float(f"{1 / period_s:.{digits}g}")
            if f"{round_period_s:.6f}" == printed:
                return round_period_s
        return period_s

    @property
    def clock_s(self) -> float:
        """The date and time of the first row, on the computer's local clock."""
        parts = re.fullmatch(r"(\d+/\d+/\d+ \d+:\d+:\d+)([.,]\d+)?", f"{self.tag('Date')} {self.tag('Time')}")
        try:
            whole = datetime.strptime(parts[1] if parts else "", "%Y/%m/%d %H:%M:%S").replace(tzinfo=UTC)
        except ValueError:
            return math.nan
        return whole.timestamp() + _number((parts and parts[2]) or "0")


def open_lvm(path: Path, settings: Settings) -> Recording:
    first = next(_rows(path), None)
    if first is None:
        raise FormatError(f"{path}: there are no rows of data under a line that begins X_Value; export it again")

    segment, _, cells = first
    is_timed = not math.isnan(_number(cells[0])) or not math.isnan(segment.period_s)
    columns = [_column(segment, place) for place in segment.channels] + [Column("time", "s", is_local=True)] * is_timed

    def blocks(indices: Sequence[int]) -> Iterator[Array]:
        rows = _timed_rows(path, segment.channels)
        while block := list(itertools.islice(rows, ROWS_A_BLOCK)):
            yield np.array(block)[:, list(indices)]

    return tabular_recording(path, settings, "LabVIEW LVM", columns, blocks)


def _column(segment: Segment, place: int) -> Column:
    """A channel that was never written to is named Untitled like any other, but has 0 samples."""
    unit, samples = (segment.tags.get(name, [])[place - 1 : place] for name in ("Y_Unit_Label", "Samples"))
    title = segment.titles[place]
    return Column(
        title, UNITS.get("".join(unit).casefold()) or Column.titled(title).unit, holds_numbers=samples != ["0"]
    )


def _number(cell: str) -> float:
    """A comma within a cell can only be a decimal one, whatever the header says."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _rows(path: Path) -> Iterator[tuple[Segment, int, list[str]]]:
    """Each row of data: its segment, its place in that, and its cells."""
    with path.open(encoding="latin-1") as file:
        separator = "," if re.search(r"^Separator,", file.read(LONGEST_LINE), re.MULTILINE) else "\t"
        file.seek(0)

        segment, count, is_special = Segment(), 0, False
        for line in iter(lambda: file.readline(LONGEST_LINE), ""):
            cells = line.rstrip("\n").split(separator)
            tag = cells[0].strip()
            if is_special or tag == "***Start_Special***":
                is_special = tag != "***End_Special***"
            elif tag == "X_Value":
                segment, count = Segment(segment.tags, _titles(line, separator)), 0
            elif tag[:1].isalpha() and tag not in ("NaN", "Inf") and len(tag) > 1:
                segment = Segment(segment.tags | {tag: cells[1:]}, segment.titles if count else [])
            elif segment.titles and not tag.startswith("***") and line.strip(f" \n{separator}"):
                yield segment, count, cells
                count += 1


def _titles(line: str, separator: str) -> list[str]:
    return [title.strip() for title in line.rstrip(f"\n {separator}").split(separator)]


def _timed_rows(path: Path, channels: list[int]) -> Iterator[list[float]]:
    """The values of each row, and then its time: by the x column where there is one, else by Delta_X."""
    time_s = shift_s = first_s = period_s = first_clock_s = math.nan
    has_x = False
    for segment, count, cells in _rows(path):
        if count == 0:
            has_x, period_s = not math.isnan(_number(cells[0])), segment.period_s
            x0_s = _number(cells[0]) if has_x else np.nan_to_num(_number(segment.tag("X0")))
            if math.isnan(first_s):
                first_s, first_clock_s, start_s = x0_s, segment.clock_s, x0_s
            else:
                start_s = _start_s(x0_s, has_x, first_s + segment.clock_s - first_clock_s, time_s, period_s)
            shift_s = start_s - x0_s if has_x else start_s

        time_s = shift_s + (_number(cells[0]) if has_x else count * period_s)
        yield [*(_number(cells[place]) if place < len(cells) else math.nan for place in channels), time_s]


def _start_s(x0_s: float, has_x: bool, by_clock_s: float, last_s: float, period_s: float) -> float:
    """When a later segment begins: by its own x if that runs on, else by the clock, else straight after the last."""
    if has_x and x0_s > last_s:
        return x0_s
    late_s = (x0_s if x0_s > last_s else by_clock_s) - last_s - period_s
    return last_s + period_s + (late_s if late_s > max(JITTER_S, period_s / 2) else 0)
