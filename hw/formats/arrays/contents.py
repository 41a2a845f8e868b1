"""What a general file holds: named arrays, and single numbers that may say how they were sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import words_of
from hw.recording import Array

# Deflate packs at most 1032 bytes into one. A file that claims to hold more than that is damaged.
MOST_COMPRESSION = 1100

# What people call these numbers, in letters alone, the surest first.
RATE_NAMES = (
    *("ratehz", "actualfps", "fps", "framerate", "frameratehz", "sampleratehz", "samplingratehz"),
    *("samplerate", "samplingrate", "samplingfrequency", "fs", "fshz", "fsradar", "radarfs", "sr"),
)
CARRIER_NAMES = ("carrierhz", "carrierfrequency", "carrierfrequencyhz", "carrier", "fc", "f0")

# A number outside these is something else under the same name, such as a fast-time rate or a carrier in GHz.
RATE_LIMITS_HZ = (0.1, 1e6)
CARRIER_LIMITS_HZ = (1e8, 1e12)


@dataclass(frozen=True)
class Variable:
    """An array of numbers in a file.

    Attributes:
        name: With the groups or structs that it lies in, joined by slashes.
        data: Reads from the file when it is sliced.
    """

    name: str
    shape: tuple[int, ...]
    data: Any
    is_complex: bool = False
    rate_hz: float | None = None
    unit: str = ""
    started_at: float | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2]

    def along(self, axis: int, start: int, stop: int) -> Array:
        """A range of one axis, which comes first in the result."""
        index = (slice(None),) * axis + (slice(start, stop),)
        return np.moveaxis(np.asarray(self.data[index if axis else index[0]]), axis, 0)


@dataclass(frozen=True)
class OnDemand:
    """Something to slice, made of a function."""

    read: Callable[[Any], Array]

    def __getitem__(self, index: Any) -> Array:
        return self.read(index)


@dataclass
class Contents:
    format: str
    variables: list[Variable] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    close: Callable[[], None] = lambda: None

    def add(self, variable: Variable) -> None:
        if variable.size == 1:
            self.note(variable.short_name, variable.data[()] if not variable.shape else variable.along(0, 0, 1))
        elif variable.size:
            self.variables.append(variable)

    def note(self, name: str, value: Any) -> None:
        """Keep a value if it is a single real number."""
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "iuf":
            self.numbers.setdefault("".join(words_of(name)), float(number.item()))

    @property
    def rate_hz(self) -> float | None:
        return self._first(RATE_NAMES, *RATE_LIMITS_HZ)

    @property
    def carrier_hz(self) -> float | None:
        return self._first(CARRIER_NAMES, *CARRIER_LIMITS_HZ)

    def named(self, name: str) -> Variable | None:
        """The variable with this full name, or the only one with this short name."""
        full = [variable for variable in self.variables if variable.name == name.strip("/")]
        found = full or [variable for variable in self.variables if variable.short_name == name]
        return found[0] if len(found) == 1 else None

    def _first(self, names: Sequence[str], least: float, most: float) -> float | None:
        return next((self.numbers[name] for name in names if least <= self.numbers.get(name, 0) <= most), None)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc"


def require_room_for(path: Path, name: str, claimed_bytes: int) -> None:
    """Refuse a size that the file could not hold, before anything of that size is made."""
    if claimed_bytes > MOST_COMPRESSION * path.stat().st_size:
        raise FormatError(f"{path}: {name} claims {claimed_bytes} bytes, far more than the file holds; save it again")
