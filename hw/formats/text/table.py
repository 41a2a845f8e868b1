"""The rows of delimited text, a block at a time.

A block that is not tidy is read cell by cell, which is slow, but copes with whatever people and spreadsheets write, and
can name the line at fault.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import find_column
from hw.formats.text import cells
from hw.formats.text.encoding import CODE_PAGES, UNDECODED
from hw.formats.text.ending import without_loose_end
from hw.formats.text.layout import HEAD_BYTES, find_layout
from hw.formats.text.lines import COMMENT, numbered, split
from hw.formats.text.tidy import parse_tidy
from hw.recording import Array

BLOCK_CHARACTERS = 1 << 20


class Table:
    """A file of delimited text, with its encoding, delimiter, titles and decimal marks worked out.

    Attributes:
        warnings: What was passed over in the rows read so far.
    """

    def __init__(self, path: Path, titles: Collection[str] = ()) -> None:
        """`titles` are those that the user asks for, which may tell the code page."""
        self.path = path
        self.layout = find_layout(path, titles)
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
        for first_line, text in self._runs():
            block = parse_tidy(text, self.layout, indices)
            yield self._parse_cells(first_line, text, indices) if block is None else block

    def numbers(self, indices: Sequence[int]) -> Array:
        """These columns whole."""
        return np.concatenate([np.empty((0, len(indices))), *self.blocks(indices)])

    def texts(self, index: int) -> list[str]:
        """One column whole, as text, row for row with `numbers`."""
        texts = [row[index] for first_line, text in self._runs() for _, row in self._rows(first_line, text)]
        encoding = self.layout.encoding
        foreign = (text for text in texts if not text.isascii())
        if example := next((text for text in foreign if encoding in CODE_PAGES or UNDECODED in text), None):
            self.warn(f"not all of it is UTF-8, and is read as {encoding}; if {example!r} is wrong, save it as UTF-8")
        return texts

    def _runs(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first line."""
        line = self.layout.first_line + 1
        with self.path.open(encoding=self.layout.encoding, errors="replace") as file:
            for _ in range(self.layout.first_line):
                file.readline()

            text = self._read_lines(file)
            while text:
                following = self._read_lines(file)
                if len(following) < HEAD_BYTES:
                    text, warnings = without_loose_end(text + following, line, self.layout)
                    following = ""
                    for warning in warnings:
                        self.warn(warning)
                self._note_blank_lines(line, text)
                yield line, text
                line, text = line + text.count("\n"), following

    def _read_lines(self, file: TextIO) -> str:
        """Whole lines, without padding or the byte-order marks of files that were joined."""
        return (file.read(BLOCK_CHARACTERS) + file.readline(HEAD_BYTES)).replace("\0", "").replace("\ufeff", "")

    def _note_blank_lines(self, first_line: int, text: str) -> None:
        """In a single column an empty cell is a blank line too. If every other line is blank, they are spacing."""
        blanks = len(re.findall("\n(?=\n)", text.rstrip())) if len(self.columns) == 1 else 0
        if 0 < blanks < text.count("\n") / 3:
            line = first_line + text.count("\n", 0, text.index("\n\n")) + 1
            self.warn(f"blank lines, such as line {line}, are skipped; write NaN where a value is lost")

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

    def warn(self, message: str) -> None:
        """Note something about the file, once however often its rows are read."""
        if (warning := f"{self.path}: {message}") not in self.warnings:
            self.warnings.append(warning)
