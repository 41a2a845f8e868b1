"""The rows of delimited text, a block at a time.

A block that is not tidy is read cell by cell, which is slow, but copes with whatever people and spreadsheets write, and
can name the line at fault.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hw.columns import find_column
from hw.errors import FormatError
from hw.recording import Array
from hw.text import cells
from hw.text.layout import COMMENT, HEAD_BYTES, find_layout, numbered, split
from hw.text.tidy import parse_tidy

BLOCK_CHARACTERS = 1 << 20

# An unfinished last line is held against this many lines before it.
LINES_COMPARED = 50


class Table:
    """A file of delimited text, with its encoding, delimiter, titles and decimal marks worked out.

    Attributes:
        warnings: What was passed over in the rows read so far.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.layout = find_layout(path)
        self.columns = self.layout.columns
        self.warnings: list[str] = []

    @property
    def is_empty(self) -> bool:
        return not self.layout.has_rows

    def find(self, wanted: str) -> int:
        """The index of a column, from its title or its number counted from 1."""
        return find_column(self.path, self.columns, wanted)

    def blocks(self, indices: Sequence[int]) -> Iterator[Array]:
        """These columns from the top, in blocks of rows. A blank is NaN, and a date is in seconds."""
        for first_line, text in self._texts():
            block = parse_tidy(text, self.layout, indices)
            yield self._parse_cells(first_line, text, indices) if block is None else block

    def numbers(self, indices: Sequence[int]) -> Array:
        """These columns whole."""
        return np.concatenate([np.empty((0, len(indices))), *self.blocks(indices)])

    def texts(self, index: int) -> list[str]:
        """One column whole, as text, row for row with `numbers`."""
        return [row[index] for first_line, text in self._texts() for _, row in self._rows(first_line, text)]

    def _texts(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first line."""
        line = self.layout.first_line + 1
        with self.path.open(encoding=self.layout.encoding, errors="replace") as file:
            for _ in range(self.layout.first_line):
                file.readline()

            text = file.read(BLOCK_CHARACTERS) + file.readline(HEAD_BYTES)
            while text:
                following = file.read(BLOCK_CHARACTERS) + file.readline(HEAD_BYTES)
                if len(following) < HEAD_BYTES:
                    text, following = self._without_loose_end(line, text + following), ""
                yield line, text
                line, text = line + text.count("\n"), following

    def _without_loose_end(self, first_line: int, text: str) -> str:
        """The end of the file, less a line that was cut off or lines of text below the rows."""
        text = text.rstrip("\0\x1a")
        lines = text.rsplit("\n", LINES_COMPARED)
        if len(lines) > 2 and self._is_cut_off(lines[-1], lines[1:-1]):
            self._warn(f"line {first_line + text.count(chr(10))} is cut off, and is left out")
            lines.pop()

        while len(lines) > 1 and not any(map(cells.is_value, row := split(lines[-1], self.layout.delimiter))):
            if not all(map(cells.is_blank, row)) and not COMMENT.match(lines[-1]):
                self._warn(f"the text below the last row, {lines[-1].strip()[:40]!r}, is left out")
            lines.pop()
        return "\n".join(lines) + "\n"

    def _is_cut_off(self, last: str, earlier: Sequence[str]) -> bool:
        """Whether a line without a line end has fewer cells, or a shorter last one, than every line before it."""

        def size(line: str) -> tuple[int, int]:
            row = split(line, self.layout.delimiter)
            return len(row), len(row[-1].lstrip("-+"))

        sizes = [size(line) for line in earlier if line.strip()]
        if not last.strip() or not sizes or COMMENT.match(last):
            return False
        end = split(last, self.layout.delimiter)[-1]
        if self.columns[-1].holds_numbers and re.fullmatch(r"[-+]|[-+\d.,]+[eE][-+]?", end):
            return True
        # In a handful of rows, as in a list of events, a short last cell is chance.
        return size(last) < min(sizes) if len(sizes) > LINES_COMPARED / 2 else size(last)[0] < min(sizes)[0]

    def _parse_cells(self, first_line: int, text: str, indices: Sequence[int]) -> Array:
        rows = [
            [self._value(row[index], index, line) for index in indices] for line, row in self._rows(first_line, text)
        ]
        return np.array(rows, np.float64).reshape(-1, len(indices))

    def _rows(self, first_line: int, text: str) -> Iterator[tuple[int, list[str]]]:
        """The cells of each row, with its line number."""
        width, titles = len(self.columns), [column.name for column in self.columns]
        lines = [
            (number, split(line, self.layout.delimiter))
            for number, line in numbered(text.split("\n"), first_line)
            if line.strip(" ") and not COMMENT.match(line)
        ]
        is_bare = [False, *(not any(row) for _, row in lines), False]

        for position, (number, row) in enumerate(lines):
            # One row of bare separators is a spreadsheet's blank line. Several are samples that were lost.
            if is_bare[position : position + 3] == [False, True, False] or (row == titles and any(row)):
                continue
            if any(row[width:]):
                raise FormatError(
                    f"{self.path}, line {number}: there are {len(row)} cells where other rows have {width}; "
                    "mend or delete the line"
                )
            yield number, row + [""] * (width - len(row))

    def _value(self, cell: str, index: int, line: int) -> float:
        column, decimal = self.columns[index], self.layout.decimals[index]
        try:
            if not column.is_date and (decimal or not re.search(r"[.,]", cell)):
                return cells.number(cell, decimal or ".", column.unit)
            if column.is_date and (seconds := cells.date_seconds(cell)) is not None:
                return seconds
        except ValueError:
            pass
        if cells.is_blank(cell):
            return np.nan

        place = f"{self.path}, line {line}, column {index + 1}" + f" ({column.name})" * bool(column.name)
        if not decimal:
            raise FormatError(f"{place}: {cell!r} could have decimals or thousands; save numbers like 1234.5")
        expected = "a date" if column.is_date else "a number like the others in its column"
        raise FormatError(f"{place}: {cell[:40]!r} is not {expected}; correct it, or empty the cell to mark it lost")

    def _warn(self, message: str) -> None:
        if (warning := f"{self.path}: {message}") not in self.warnings:
            self.warnings.append(warning)
