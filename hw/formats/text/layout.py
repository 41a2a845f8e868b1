"""How a text file lays out its table, worked out from the top of the file."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hw.errors import FormatError
from hw.formats.columns import Column
from hw.formats.text import cells
from hw.formats.text.encoding import find_encoding
from hw.formats.text.lines import COMMENT, numbered, split
from hw.formats.text.titles import find_first_row, find_titles, sure_rows

HEAD_BYTES = 1 << 17

# Enough rows to outnumber any block of titles, and to show a decimal mark.
HEAD_LINES = 300

# Fixed-width exports pad a text with zero bytes. More of them than this make a binary file.
MOST_PADDING_SHARE = 0.02

# The likeliest first: a file with semicolons has commas in its numbers, and one with commas has spaces after them.
DELIMITERS = ("\t", ";", "|", ",", " ")

# The delimiter of a file with a single column, which no text contains.
NO_DELIMITER = "\x1f"

_SPLIT_NUMBER = re.compile(r"(-?\d+|.*\d:\d\d:\d\d),\d+([eE][-+]?\d+| [AP]M|Z|[-+]\d\d:\d\d)?")


@dataclass(frozen=True)
class Layout:
    """Everything needed to read the rows.

    Attributes:
        first_line: How many lines come before the first row.
        decimals: Each column's decimal mark; empty where its mark could as well separate thousands.
    """

    encoding: str
    delimiter: str
    first_line: int
    columns: list[Column]
    decimals: list[str]
    has_rows: bool


def find_layout(path: Path, titles: Collection[str] = ()) -> Layout:
    """`titles` are those that the user expects, which may tell the code page."""
    encoding, lines = _read_head(path, titles)
    filled = {number: line for number, line in numbered(lines, 0) if line.strip(' \t,;|"')}
    content = {number: line for number, line in filled.items() if not COMMENT.match(line)}
    if not content:
        raise FormatError(f"{path}: the file is empty; export or copy it again")

    delimiter = _find_delimiter(list(content.values()))
    if delimiter == "," and _has_split_decimals([split(line, ",") for line in content.values()]):
        delimiter = NO_DELIMITER
    rows = {number: split(line, delimiter) for number, line in content.items()}
    width, used = _widths(sure_rows(list(rows.values())))

    def padded(row: list[str]) -> list[str]:
        """Some loggers end each row with a separator, but not the titles."""
        return row + [""] * (width - len(row)) if len(row) >= used else row

    first_line = find_first_row({number: padded(row) for number, row in rows.items()}, width, default=max(rows) + 1)
    above = [padded(split(line.lstrip("#%/ "), delimiter)) for number, line in filled.items() if number < first_line]
    data = [row + [""] * (width - len(row)) for number, row in rows.items() if number >= first_line]
    by_column = [[row[index] for row in data] for index in range(width)]
    if above and 1 < len(above[-1]) < used and all(map(cells.is_text, above[-1])):
        above[-1] = _fitted_titles(path, above[-1], by_column[:used], delimiter)

    columns = [_described(*pair) for pair in zip(find_titles(above, width, delimiter), by_column, strict=True)]
    return Layout(encoding, delimiter, first_line, columns, _decimals(by_column, delimiter), bool(data))


def _read_head(path: Path, titles: Collection[str]) -> tuple[str, list[str]]:
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise FormatError(f"{path}: can't be read ({error.strerror}); check the path") from None

    encoding = find_encoding(head, titles)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FormatError(f"{path}: this is a workbook or an archive, not text; save the sheet as CSV")
    if text.count("\0") > MOST_PADDING_SHARE * len(text):
        raise FormatError(f"{path}: this is not a text file; give a table of delimited text")

    lines = re.split(r"\r\n|\r|\n", text.replace("\0", ""))
    whole = lines[:-1] if len(head) == HEAD_BYTES else lines
    if not whole:
        raise FormatError(f"{path}: line 1 is over {HEAD_BYTES // 1024} kB long; put each sample in a row of its own")

    # A recording may begin with a long run of zeros, which shows no decimal mark.
    marked = [line for line in whole[HEAD_LINES:] if "." in line or line.count(",") > whole[HEAD_LINES - 1].count(",")]
    return encoding, whole[:HEAD_LINES] + marked[: HEAD_LINES // 10]


def _find_delimiter(lines: Sequence[str]) -> str:
    """The first that splits most of the later lines, which are past any titles."""
    later = lines[len(lines) // 2 :]
    for delimiter in DELIMITERS:
        if delimiter == " " and sum(map(cells.is_value, later)) > len(later) / 2 and not _are_pairs(later):
            break
        rows = sure_rows([split(line, delimiter) for line in lines])
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            return delimiter
    return NO_DELIMITER


def _widths(rows: Sequence[list[str]]) -> tuple[int, int]:
    """How many cells a row usually has, and how many of them come before those that are always empty."""
    width = max(Counter(map(len, rows)).items(), key=lambda entry: (entry[1], entry[0]))[0]
    return width, max((index + 1 for row in rows for index, cell in enumerate(row[:width]) if cell), default=width)


def _are_pairs(lines: Sequence[str]) -> bool:
    """Whether spaces part numbers, as in `512 98`, rather than thousands, dates or units."""
    return any(
        re.search(r"\d +\d", line) and not re.search(r":|^\s*-?\d{1,3}( \d{3})+[.,]\d+\s*$", line) for line in lines
    )


def _has_split_decimals(rows: Sequence[list[str]]) -> bool:
    """Whether what looks like two columns is one with decimal commas: under one title, or as in `-0,05`."""
    pairs = [row for row in rows if len(row) == 2 and _SPLIT_NUMBER.fullmatch(",".join(row))]
    if len(pairs) < len(rows) / 2:
        return False

    top = rows.index(pairs[0])
    above = rows[top - 1] if top else []
    if len(above) == 2 and not cells.is_value(above[1]):
        return False
    if len(above) == 1:
        title = Column.titled(above[0])
        if len(title.words) < 3 and (title.unit or title.is_time or title.words == ["phase"]):
            return True

    fractions_only = any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs)
    is_padded = any(re.match(r"-?0\d", whole) for whole, _ in pairs)
    return fractions_only and not is_padded


def _fitted_titles(path: Path, titles: list[str], by_column: list[list[str]], delimiter: str) -> list[str]:
    """Titles that are fewer than the cells: R gives its row numbers none, and a decimal comma parts a number."""
    are_whole = all(re.fullmatch(r"-?\d*", cell) for sample in by_column for cell in sample)
    if delimiter == "," and are_whole and any(re.match(r"0\d", cell) for sample in by_column[1:] for cell in sample):
        raise FormatError(f"{path}: commas part both cells and decimals; save it with semicolons or decimal points")
    is_numbered = by_column[0][:3] == ["1", "2", "3"]
    return ["", *titles] if is_numbered and len(titles) == len(by_column) - 1 else titles


def _described(column: Column, sample: list[str]) -> Column:
    """A column with what its first cells show."""
    filled = [cell for cell in sample if not cells.is_blank(cell)][:20]
    dates = [cell for cell in filled if cells.date_seconds(cell) is not None]
    if len(dates) > len(filled) / 2:
        return replace(column, unit="s", is_date=True, is_local=not cells.names_a_zone(dates[0]))

    numbers = list(filter(None, map(cells.split_number, filled)))
    holds_numbers = len(numbers) > len(filled) / 2 if filled else bool(column.name) or any(sample)
    return replace(column, unit=(numbers[0][1] if numbers else "") or column.unit, holds_numbers=holds_numbers)


def _decimals(by_column: list[list[str]], delimiter: str) -> list[str]:
    """Each column's decimal mark: the one that it proves, or that the file proves, or that goes with the delimiter."""
    proved = [cells.decimal_marks(sample) for sample in by_column]
    in_file = set().union(*proved)

    def mark_of(marks: set[str], sample: list[str]) -> str:
        for evidence in (marks, in_file):
            if len(evidence) == 1:
                return next(iter(evidence))
        marked = {mark for mark in ".," if any(mark in cell for cell in sample)}
        if marked and any(re.fullmatch(r"-?\d{3}", cell) for cell in sample):
            return ""
        if "," in marked:
            return "," if delimiter == ";" else "." if marks else ""
        return "," if delimiter == ";" and not marked else "."

    return [mark_of(*pair) for pair in zip(proved, by_column, strict=True)]
