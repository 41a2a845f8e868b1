"""What may follow the last whole row of a table: a line that was cut off, totals, or a few words."""

import re
from collections.abc import Sequence

from hw.formats.text import cells
from hw.formats.text.encoding import UNDECODED
from hw.formats.text.layout import Layout
from hw.formats.text.lines import COMMENT, is_summary, split

# The end of a file is judged by this many lines.
LINES_COMPARED = 50

# As DOS marks it.
END_OF_FILE = "\x1a"


def without_loose_end(text: str, first_line: int, layout: Layout) -> tuple[str, list[str]]:
    """The last lines of a file up to its last whole row, and warnings about what is left out."""
    lines, warnings = text.rstrip(END_OF_FILE + UNDECODED).rsplit("\n", LINES_COMPARED), []
    if len(lines) > 2 and _is_cut_off(lines[-1], lines[1:-1], layout):
        warnings.append(f"line {first_line + text.count(chr(10))} is cut off, and is left out")
        lines.pop()

    below: list[str] = []
    while len(lines) > 1:
        row = split(lines[-1], layout.delimiter)
        if not (all(map(cells.is_blank, row)) or COMMENT.match(lines[-1])):
            is_last_scrap = not below and not any(map(cells.is_value, row))
            if not (is_last_scrap or _is_note(row, lines[-2], layout)):
                break
            below.append(lines[-1])
        lines.pop()
    if below:
        warnings.append(f"the text below the last row, from {below[-1].strip()[:40]!r} on, is left out")
    return "\n".join(lines) + "\n", warnings


def _is_note(row: Sequence[str], line_above: str, layout: Layout) -> bool:
    """Whether a line holds only words, has a label where a number belongs, or sums up the rows."""
    index, label = next((index, cell) for index, cell in enumerate(row) if cell)
    if not cells.is_text(label) or not any(map(str.isalpha, label)):
        return False
    if not any(map(cells.is_value, row)) or (index < len(layout.columns) and layout.columns[index].holds_numbers):
        return True
    return is_summary(row) and label not in split(line_above, layout.delimiter)


def _is_cut_off(last: str, earlier: Sequence[str], layout: Layout) -> bool:
    """Whether a line without a line end has fewer cells, or a shorter last one, than every line before it."""

    def size(line: str) -> tuple[int, int]:
        row = split(line, layout.delimiter)
        return len(row), len(row[-1].lstrip("-+"))

    sizes = [size(line) for line in earlier if line.strip()]
    if not last.strip() or not sizes or COMMENT.match(last):
        return False
    end = split(last, layout.delimiter)[-1]
    if layout.columns[-1].holds_numbers and re.fullmatch(r"[-+]|[-+\d.,]+[eE][-+]?", end):
        return True
    # In a handful of rows, as in a list of events, a short last cell is chance.
    return size(last) < min(sizes) if len(sizes) > LINES_COMPARED / 3 else size(last)[0] < min(sizes)[0]
