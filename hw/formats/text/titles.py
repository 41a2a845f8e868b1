"""Where the rows of a table begin, and what the lines above them say of its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from hw.formats.columns import UNITS, Column, words_of
from hw.formats.text import cells
from hw.formats.text.lines import is_summary

Row = list[str]

# In a file with more lines, the rows outnumber any export details above them.
SHORT_FILE_LINES = 100

# What else stands in a row of units.
_OTHER_UNIT = re.compile(
    r"[hmsdyf]{1,4}([-:./ T][hmsdyf0]{1,6})+|\w*/(min|s)|counts?|adc|lsb|raw|a\.?u\.?|utc|%", re.IGNORECASE
)


def sure_rows(rows: Sequence[Row]) -> Sequence[Row]:
    """Some lines that are rows of the table, and neither export details above it nor text below."""
    if len(rows) < SHORT_FILE_LINES:
        tops = [index + 1 for index in range(len(rows) - 1) if _are_titles_of(rows[index], rows[index + 1])]
        rows = rows[max(tops, default=0) :]
        rows = [row for row in rows if any(map(cells.is_value, row)) and not is_summary(row)] or rows
    return rows[len(rows) // 2 :]


def _are_titles_of(row: Row, below: Row) -> bool:
    is_text = sum(map(cells.is_text, row)) > 1 and not any(map(cells.is_value, row))
    return is_text and len(row) == len(below) and any(map(cells.is_value, below))


def find_first_row(rows: dict[int, Row], width: int, default: int) -> int:
    """The first line after the last titles that stand above a row of values."""
    full = {number: row for number, row in rows.items() if len(row) >= width}
    sure = sure_rows(list(full.values()))
    numeric = [index for index in range(width) if any(cells.is_value(row[index]) for row in sure)]
    full = _without_details(full, numeric)

    # Lines with text in a numeric column are export details such as `Rate,100`, unless they are one damaged row.
    since_titles: list[int] = []
    mixed: list[int] = []
    for number, row in full.items():
        values = sum(cells.is_value(row[index]) for index in numeric)
        texts = sum(cells.is_text(row[index]) for index in numeric)
        has_no_units = not since_titles and number != min(full) and set(row) <= {"-", ""}
        if (texts and not values) or has_no_units:
            since_titles, mixed = [], []
            continue
        since_titles.append(number)
        if texts:
            mixed.append(number)
        elif values:
            has_titles = since_titles[0] != min(full)
            return since_titles[0] if not mixed or (has_titles and mixed == [number - 1]) else number
    return default


def _without_details(rows: dict[int, Row], numeric: Sequence[int]) -> dict[int, Row]:
    """Less any labelled lines above the titles. A spreadsheet pads `Rate,100` until it looks like a row."""
    lines, first = list(rows.items()), 0
    valued = [index for index, (_, row) in enumerate(lines) if any(cells.is_value(row[column]) for column in numeric)]
    for index, (_, row) in enumerate(lines[: max(valued, default=0)]):
        is_repeat = index > first and row == lines[first][1]
        if not is_repeat and all(cells.is_text(row[column]) for column in numeric):
            first = index
        elif not cells.is_text(next(filter(None, row), "")):
            break
    return dict(lines[first:])


def find_titles(above: list[Row], width: int, delimiter: str) -> list[Column]:
    """The titles in the last line above the rows, with the units in a line of their own if that comes after."""
    if delimiter == " ":
        above = [
            re.findall(r"\S+(?: [(\[]\S*[)\]](?<=\S))?", " ".join(row)) if len(row) > width else row for row in above
        ]
    fitting = [[*row, ""][:width] for row in above if len(row) >= width - 1 and not any(row[width:])]
    if not fitting or len(above[-1]) < min(width, 2) or any(map(cells.is_value, fitting[-1])):
        return [Column("")] * width

    last = ["" if cell == "-" else cell for cell in fitting[-1]]
    units = [UNITS.get("".join(words_of(cell)), "") for cell in last]
    if len(fitting) > 1 and _are_units(last, units) and all(compress(fitting[-2], last)):
        columns = [Column.titled(title) for title in fitting[-2]]
        return [replace(column, unit=unit or column.unit) for column, unit in zip(columns, units, strict=True)]
    return [Column.titled(title) for title in last]


def _are_units(row: Row, units: Sequence[str]) -> bool:
    """Whether all cells are in brackets, or some are units and the others short enough to be."""
    if all(re.fullmatch(r"([(\[].*[)\]])?", cell) for cell in row):
        return True
    others = [cell for unit, cell in zip(units, row, strict=True) if not unit and not _OTHER_UNIT.fullmatch(cell)]
    return len(others) < len(row) and all(len(cell) <= 6 and not _is_a_title(cell) for cell in others)


def _is_a_title(cell: str) -> bool:
    """`count,phase` under a line of export details names its columns, though `count` could be a unit."""
    column = Column(cell)
    return bool(cell) and (column.is_time or not column.is_unexplained)
