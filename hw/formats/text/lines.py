"""From lines of delimited text to their cells."""

import csv
import re
from collections.abc import Iterator, Sequence

from hw.formats.columns import words_of

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)")

# How a spreadsheet's user labels a row of figures about the rows above.
SUMMARY_WORDS = {"total", "totals", "grand", "sum", "count", "mean", "average", "avg", "median", "sd", "std", "stdev"}
SUMMARY_WORDS |= {"min", "minimum", "max", "maximum", "summe", "gesamt", "totale", "totaal", "итого", "合计", "合計"}

# A quote that is not closed within this many lines is a stray one.
MOST_LINES_IN_A_CELL = 10
_OPEN_QUOTE = re.compile(r'(^|[,;|\t ])"([^"]|"")*$')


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


def is_summary(row: Sequence[str]) -> bool:
    """Whether a row begins with a label such as `Total`."""
    return not SUMMARY_WORDS.isdisjoint(words_of(next(filter(None, row), ""))[:1])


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
