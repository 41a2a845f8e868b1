"""The columns of a table: what their titles say, and which of them hold the signal and the time."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from hw.errors import FormatError, how_to_give, missing
from hw.recording import Settings, SignalName

SECONDS_IN = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

# What a unit is multiplied by to give the signal's own: millimetres and radians.
SCALES: dict[str, dict[str, float]] = {
    "displacement": {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3},
    "phase": {"rad": 1.0, "deg": math.pi / 180},
}

VOLTS_IN = {"v": 1.0, "mv": 1e-3, "uv": 1e-6}

_SPELLINGS = {
    "h": "hours",
    "min": "minutes",
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "μs usec micros microseconds",
    "ns": "nanos nanoseconds",
    "m": "metres meters",
    "cm": "",
    "mm": "millimetres millimeters",
    "um": "μm microns",
    "rad": "radian radians",
    "deg": "° degree degrees",
    "v": "volt volts",
    "mv": "",
    "uv": "μv",
    "bpm": "",
    "hz": "",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in (unit, *spellings.split())}

TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "timestamps", "stamp", "datetime", "elapsed", "epoch", "utc"}
TIME_WORDS |= {"zeit", "temps", "tiempo", "tempo", "tijd", "tid", "aika", "czas"}
TIME_WORDS |= {"время", "时间", "時間", "時刻", "시간"}
COUNTER_WORDS = {"index", "idx", "sample", "samples", "frame", "row", "n", "no", "seq", "count", "counter"}
I_WORDS = {"i", "real", "re", "inphase", "ifi"}
Q_WORDS = {"q", "imag", "im", "imaginary", "quadrature", "ifq"}
DISPLACEMENT_WORDS = {"displacement", "disp", "chest"}
DISTANCE_WORDS = {"range", "distance"}

# An error lists this many columns; a wider table is no help to read out.
MOST_COLUMNS_LISTED = 24


def words_of(title: str) -> list[str]:
    """`unwrapPhase_mm` and `Unwrap phase (MM)` have the same words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    return re.findall(r"[^\W_]+|°", re.sub(r"\bin[-_ ]phase", "inphase", spaced.casefold()))


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        name: The title as written; empty where there is none.
        is_date: The cells are dates or times of day, and are read as seconds.
        is_local: Those dates name no time zone, so they are no Unix time.
        holds_numbers: False for a column of text, or an empty one.
    """

    name: str
    unit: str = ""
    is_date: bool = False
    is_local: bool = False
    holds_numbers: bool = True

    @classmethod
    def titled(cls, title: str) -> Self:
        """A column whose title may end in its unit."""
        words = words_of(title)
        is_bare_letter = len(words) == 1 and len(words[0]) == 1 and words[0] != "s"
        return cls(title, UNITS.get(words[-1], "") if words and not is_bare_letter else "")

    @property
    def words(self) -> list[str]:
        """The words of the title, without its unit."""
        words = words_of(self.name)
        return words[:-1] if len(words) > 1 and words[-1] in UNITS else words

    def mentions(self, words: Collection[str]) -> bool:
        return any(word in words for word in self.words)

    @property
    def is_in_seconds(self) -> bool:
        """Whether its unit is seconds or a part of one. `1/min` ends in a unit of time too, but is a rate's."""
        return self.unit in _TIME_UNITS

    @property
    def is_counter(self) -> bool:
        return bool(self.words) and set(self.words) <= COUNTER_WORDS

    @property
    def is_unexplained(self) -> bool:
        """Whether it has a title, but none that says what it holds."""
        signal_words = I_WORDS | Q_WORDS | DISPLACEMENT_WORDS | DISTANCE_WORDS | {"phase"}
        return bool(self.name) and not (self.unit or self.is_counter or self.mentions(signal_words))

    @property
    def is_time(self) -> bool:
        return self.is_date or self.mentions(TIME_WORDS) or (len(self.words) == 1 and self.words[0] in _TIME_UNITS)


_TIME_UNITS = {spelling for spelling, unit in UNITS.items() if unit in ("s", "ms", "us", "ns")}


def listed(columns: Sequence[Column]) -> str:
    """The columns with their numbers, for an error."""
    if not any(column.name for column in columns):
        return f"it has {len(columns)} untitled column{'s' * (len(columns) != 1)}, counted from 1"
    titles = [f"{number} {column.name!r}" for number, column in enumerate(columns[:MOST_COLUMNS_LISTED], 1)]
    return "its columns are " + ", ".join(titles) + ", ..." * (len(columns) > MOST_COLUMNS_LISTED)


def find_column(path: Path, columns: Sequence[Column], wanted: str) -> int:
    """The index of a column, from its title or its number counted from 1. Case, spaces and the unit may differ."""
    wanted = wanted.strip()
    same_title = [index for index, column in enumerate(columns) if column.name == wanted]
    if not same_title and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1

    letters = "".join(words_of(wanted))
    bare = "".join(Column(wanted).words)
    same_letters = [index for index, column in enumerate(columns) if "".join(words_of(column.name)) == letters]
    same_but_unit = [index for index, column in enumerate(columns) if "".join(column.words) == bare]

    found = same_title or (letters and (same_letters or same_but_unit))
    if not found:
        raise FormatError(f"{path}: there is no column {wanted!r}; {listed(columns)}. Give a title, or a number from 1")
    if len(found) > 1:
        numbers = " and ".join(str(index + 1) for index in found)
        raise FormatError(f"{path}: {wanted!r} could be column {numbers}; give its number")
    return found[0]


def find_time(columns: Sequence[Column], taken: Collection[int] = ()) -> int | None:
    """The first column whose title or dates say that it is the time, or else a first column in a unit of time."""
    found = [index for index, column in enumerate(columns) if column.is_time and index not in taken]
    if not found and len(columns) > 1 and columns[0].is_in_seconds and 0 not in taken:
        return 0
    return min(found, key=lambda index: not columns[index].holds_numbers, default=None)


def choose_signal(
    path: Path, columns: Sequence[Column], free: Sequence[int], settings: Settings
) -> tuple[SignalName, list[int]]:
    """The kind of signal and its columns: those that the user names, or the only ones among `free` that fit."""
    if settings.signal not in (None, "iq", *SCALES):
        raise FormatError(f"{path}: a table holds iq, phase or displacement, not {settings.signal}; change --signal")

    if settings.columns:
        return _kind_of(path, columns, list(free), settings.signal)

    titled = _by_title(columns, free)
    for signal, chosen in titled.items():
        if settings.signal in (None, signal) and len(chosen) == (2 if signal == "iq" else 1):
            return signal, chosen

    width = (1, 2) if settings.signal in (None, "iq") else (1,)
    is_named_otherwise = len(free) == 2 and (titled["phase"] or titled["displacement"])
    if len(free) in width and not is_named_otherwise:
        return _kind_of(path, columns, list(free), settings.signal)

    if not free:
        raise FormatError(f"{path}: no column holds a signal; {listed(columns)}")
    wanted = "columns are I and Q" if settings.signal == "iq" else f"column holds the {settings.signal or 'signal'}"
    raise missing(path, columns=f"it is not clear which {wanted}; {listed(columns)}")


def _by_title(columns: Sequence[Column], free: Sequence[int]) -> dict[SignalName, list[int]]:
    """The columns whose titles suggest each kind of signal, the surest kind first."""

    def mentioning(words: Collection[str]) -> list[int]:
        return [index for index in free if columns[index].mentions(words)]

    lengths = [index for index in free if columns[index].unit in SCALES["displacement"]]
    motions = [index for index in lengths if index not in mentioning(DISTANCE_WORDS)]
    angles = [index for index in free if columns[index].unit in SCALES["phase"] or index in mentioning({"phase"})]
    in_phase, quadrature = mentioning(I_WORDS), mentioning(Q_WORDS)
    return {
        "iq": in_phase + quadrature if len(in_phase) == len(quadrature) and in_phase != quadrature else [],
        "displacement": [index for index in mentioning(DISPLACEMENT_WORDS) if index not in angles] or motions,
        "phase": [index for index in angles if index not in lengths],
    }


def _kind_of(
    path: Path, columns: Sequence[Column], chosen: list[int], signal: SignalName | None
) -> tuple[SignalName, list[int]]:
    if signal is None and len(chosen) == 1:
        titled = _by_title(columns, chosen)
        signal = "displacement" if titled["displacement"] else "phase" if titled["phase"] else None
        if signal is None:
            raise missing(path, signal=f"column {chosen[0] + 1} could be phase (radians) or displacement (mm)")

    signal = signal or "iq"
    if not 1 <= len(chosen) <= (2 if signal == "iq" else 1) or len(set(chosen)) < len(chosen):
        needs = "two different columns, I then Q" if signal == "iq" else "one column"
        raise FormatError(f"{path}: {signal} needs {needs}; {listed(columns)}. Change {how_to_give('columns')}")
    return signal, chosen
