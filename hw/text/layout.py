"""How a text file lays out its table, worked out from the top of the file."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hw.columns import UNITS, Column, words_of
from hw.errors import FormatError
from hw.text import cells

HEAD_BYTES = 1 << 17

# Enough rows to outnumber any block of titles, and to show a decimal mark.
HEAD_LINES = 300

# The likeliest first: a file with semicolons has commas in its numbers, and one with commas has spaces after them.
DELIMITERS = ("\t", ";", "|", ",", " ")

# The delimiter of a file with a single column, which no text contains.
NO_DELIMITER = "\x1f"

# Longest first, as the mark of UTF-32 begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)")

# A quote that is not closed within this many lines is a stray one.
MOST_LINES_IN_A_CELL = 10
_OPEN_QUOTE = re.compile(r'(^|[,;|\t ])"([^"]|"")*$')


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


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes or the spaces around them."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def numbered(lines: Sequence[str], first: int) -> Iterator[tuple[int, str]]:
    """Lines with their numbers, joining those that a line break inside a quoted cell has parted."""
    index = 0
    while index < len(lines):
        count = 1
        if lines[index].count('"') % 2 and _OPEN_QUOTE.search(lines[index]):
            following = enumerate(lines[index + 1 : index + MOST_LINES_IN_A_CELL], 2)
            count = next((count for count, line in following if line.count('"') % 2), 1)
        yield first + index, " ".join(lines[index : index + count])
        index += count


def find_layout(path: Path) -> Layout:
    encoding, lines = _read_head(path)
    filled = {number: line for number, line in numbered(lines, 0) if line.strip(" \t,;|")}
    content = {number: line for number, line in filled.items() if not COMMENT.match(line)}
    if not content:
        raise FormatError(f"{path}: the file is empty; export or copy it again")

    delimiter = _find_delimiter(list(content.values()))
    rows = {number: split(line, delimiter) for number, line in content.items()}
    if delimiter == "," and _has_split_decimals(list(rows.values())):
        delimiter = NO_DELIMITER
        rows = {number: split(line, delimiter) for number, line in content.items()}

    width = _usual_width(list(rows.values()))
    first_line = _find_first_row(rows, width, default=max(rows) + 1)
    above = [split(line.lstrip("#%/ "), delimiter) for number, line in filled.items() if number < first_line]
    data = [row + [""] * (width - len(row)) for number, row in rows.items() if number >= first_line]
    by_column = [[row[index] for row in data] for index in range(width)]

    columns = [_described(*pair) for pair in zip(_titles(above, width, delimiter), by_column, strict=True)]
    return Layout(encoding, delimiter, first_line, columns, _decimals(by_column, delimiter), bool(data))


def _read_head(path: Path) -> tuple[str, list[str]]:
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise FormatError(f"{path}: can't be read ({error.strerror}); check the path") from None

    encoding = find_encoding(head)
    text = head.decode(encoding, errors="replace")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FormatError(f"{path}: this is a workbook or an archive, not text; save the sheet as CSV")
    if "\0" in text.rstrip("\0"):
        raise FormatError(f"{path}: this is not a text file; give a table of delimited text")

    lines = re.split(r"\r\n|\r|\n", text.rstrip("\0"))
    whole = lines[:-1] if len(head) == HEAD_BYTES else lines
    if not whole:
        raise FormatError(f"{path}: line 1 is over {HEAD_BYTES // 1024} kB long; put each sample in a row of its own")
    return encoding, whole[:HEAD_LINES]


def find_encoding(head: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page. Only a title can come out wrong, and its number still finds it.
        return "cp1252"
    return "utf-8"


def _find_delimiter(lines: Sequence[str]) -> str:
    """The first that splits most of the later lines, which are past any titles."""
    later = lines[len(lines) // 2 :]
    for delimiter in DELIMITERS:
        if delimiter == " " and all(map(cells.is_value, later[:-1])) and not _are_pairs(later):
            break
        if sum(len(split(line, delimiter)) > 1 for line in later) > len(later) / 2:
            return delimiter
    return NO_DELIMITER


def _are_pairs(lines: Sequence[str]) -> bool:
    """Whether spaces part numbers, as in `512 98`, rather than thousands, dates or units."""
    return any(
        re.search(r"\d +\d", line) and not re.search(r":|^\s*-?\d{1,3}( \d{3})+[.,]\d+\s*$", line) for line in lines
    )


def _has_split_decimals(rows: Sequence[list[str]]) -> bool:
    """Whether what looks like two columns is one with decimal commas: under one title, or as in `-0,05`."""
    pairs = [row for row in rows if len(row) == 2 and re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", ",".join(row))]
    if len(pairs) < len(rows) / 2 or any(len(row) == 2 and not cells.is_value(row[1]) for row in rows[:-1]):
        return False
    fractions_only = any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs)
    is_padded = any(re.match(r"-?0\d", whole) for whole, _ in pairs)
    return fractions_only and not is_padded


def _usual_width(rows: Sequence[list[str]]) -> int:
    later = rows[len(rows) // 2 :]
    return max(Counter(map(len, later)).items(), key=lambda entry: (entry[1], entry[0]))[0]


def _find_first_row(rows: dict[int, list[str]], width: int, default: int) -> int:
    """The first line after the last titles that stand above a row of values."""
    full = {number: row for number, row in rows.items() if len(row) >= width}
    later = list(full.values())[len(full) // 2 :]
    numeric = [index for index in range(width) if any(cells.is_value(row[index]) for row in later)]

    # Lines with text in a numeric column are export details such as `Rate,100`, unless they are one damaged row.
    since_titles: list[int] = []
    mixed: list[int] = []
    for number, row in full.items():
        values = sum(cells.is_value(row[index]) for index in numeric)
        texts = sum(not cells.is_blank(row[index]) for index in numeric) - values
        if texts and not values:
            since_titles, mixed = [], []
            continue
        since_titles.append(number)
        if texts:
            mixed.append(number)
        elif values:
            has_titles = since_titles[0] != min(full)
            return since_titles[0] if not mixed or (has_titles and mixed == [number - 1]) else number
    return default


def _titles(above: list[list[str]], width: int, delimiter: str) -> list[Column]:
    """The titles in the last line above the rows, with the units in a line of their own if that comes after."""
    if delimiter == " ":
        above = [
            re.findall(r"\S+(?: [(\[]\S*[)\]](?<=\S))?", " ".join(row)) if len(row) > width else row for row in above
        ]
    fitting = [[*row, ""][:width] for row in above if len(row) >= width - 1 and not any(row[width:])]
    if not fitting or len(above[-1]) < min(width, 2) or any(map(cells.is_value, fitting[-1])):
        return [Column("")] * width

    last = fitting[-1]
    units = [UNITS.get("".join(words_of(cell)), "") for cell in last]
    is_bracketed = all(re.fullmatch(r"([(\[].*[)\]])?", cell) for cell in last)
    is_units = is_bracketed or (
        any(units) and all(unit or len(cell) <= 6 for unit, cell in zip(units, last, strict=True))
    )
    if len(fitting) > 1 and is_units and all(fitting[-2][index] for index in range(width) if last[index]):
        columns = [Column.titled(title) for title in fitting[-2]]
        return [replace(column, unit=unit or column.unit) for column, unit in zip(columns, units, strict=True)]
    return [Column.titled(title) for title in last]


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
