"""The arrays of a general file as the columns of a table, among which the signal is chosen."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hw.errors import FormatError, missing
from hw.formats.arrays.contents import Contents, Variable
from hw.formats.columns import DISPLACEMENT_WORDS, I_WORDS, UNITS, Column, find_column
from hw.formats.tabular import tabular_recording
from hw.recording import VALUES_A_READ, Array, Recording, Settings

# A matrix that is wider than this both ways is no set of channels.
MOST_CHANNELS = 4096


@dataclass(frozen=True)
class Channel:
    """A vector, or one row or column of a matrix, whose longer side is time. Complex numbers make two channels."""

    column: Column
    variable: Variable
    index: int
    imaginary: bool

    @property
    def axis(self) -> int:
        return int(np.argmax(self.variable.shape))

    @property
    def clock(self) -> tuple[int, float | None]:
        """Channels with the same length and rate make one table."""
        return max(self.variable.shape), self.variable.rate_hz


def channel_recording(path: Path, contents: Contents, settings: Settings) -> Recording:
    channels = _channels(contents)
    if not channels:
        raise FormatError(f"{path}: this {contents.format} file holds no vector or matrix of numbers; check the export")

    if "0" in settings.columns[:2] and len(settings.columns) > 1 and all(map(str.isdecimal, settings.columns)):
        contents.warnings.append("columns count from 1, but as 0 is among those given, they are counted from 0")
        settings = dataclasses.replace(settings, columns=tuple(str(int(number) + 1) for number in settings.columns))

    named = [channel for name in settings.columns for channel in _find(path, contents, channels, name, settings)]
    if len({channel.clock[1] for channel in named}) > 1:
        raise missing(path, columns=f"{' and '.join(settings.columns)} are sampled at different rates")
    timed = settings.time_column not in (None, "none")
    times = _find(path, contents, channels, str(settings.time_column), settings)[:1] if timed else []

    clock = named[0].clock if named else _likeliest_clock(channels)
    picked = {id(channel) for channel in named + times}
    table = [channel for channel in channels if channel.clock == clock or id(channel) in picked]
    length = min(channel.clock[0] for channel in table)
    if length < max(channel.clock[0] for channel in table):
        contents.warnings.append(f"the channels differ in length; the first {length} samples of each are read")

    numbers = {id(channel): str(number) for number, channel in enumerate(table, 1)}
    settings = dataclasses.replace(
        settings,
        columns=tuple(numbers[id(channel)] for channel in named or table[: len(table) == 1]),
        time_column=numbers[id(times[0])] if times else settings.time_column,
    )
    is_one_matrix = len(table) > 1 and table[0].variable is table[-1].variable and not table[0].variable.is_complex
    columns = [Column("") if is_one_matrix else channel.column for channel in table]

    def blocks(indices: Sequence[int]) -> Iterator[Array]:
        return _blocks([table[index] for index in indices], length)

    recording = tabular_recording(path, settings, contents.format, columns, blocks, clock[1] or contents.rate_hz)
    recording.stated_rate_hz = clock[1] or contents.rate_hz
    recording.started_at = recording.started_at or table[0].variable.started_at
    return recording


def _channels(contents: Contents) -> list[Channel]:
    short_names = Counter(variable.short_name for variable in contents.variables)
    channels = []
    for variable in contents.variables:
        width = variable.size // max(variable.shape)
        if width > MOST_CHANNELS or sum(side > 1 for side in variable.shape) > 2:
            continue

        name = variable.short_name if short_names[variable.short_name] == 1 else variable.name
        unit = UNITS.get(variable.unit.strip().casefold()) or Column.titled(name).unit
        for index in range(width):
            title = f"{name}:{index + 1}" if width > 1 else name
            for part in (" real", " imag") if variable.is_complex else ("",):
                channels.append(Channel(Column((title + part).strip(), unit), variable, index, part == " imag"))
    return channels


def _find(path: Path, contents: Contents, channels: list[Channel], name: str, settings: Settings) -> list[Channel]:
    """What a user's name stands for: a channel, by title or number, or the I and Q at the start of an array."""
    variable = contents.named(name)
    whole = [channel for channel in channels if channel.variable is variable]
    if whole:
        return whole[: 2 if settings.signal in (None, "iq") and len(settings.columns) == 1 else 1]

    array, colon, number = name.rpartition(":")
    if colon and number.isdecimal() and (variable := contents.named(array)):
        found = [channel for channel in channels if channel.variable is variable and channel.index + 1 == int(number)]
        if found:
            return found
    return [channels[find_column(path, [channel.column for channel in channels], name)]]


def _likeliest_clock(channels: list[Channel]) -> tuple[int, float | None]:
    """That of a channel whose title suggests a radar, rather than of a reference sensor beside it; else the longest."""
    words = {*I_WORDS, *DISPLACEMENT_WORDS, "phase", "iq", "radar"}
    return max(channels, key=lambda channel: (channel.column.mentions(words), channel.clock[0])).clock


def _blocks(channels: list[Channel], length: int) -> Iterator[Array]:
    widest = max(channel.variable.size // channel.clock[0] for channel in channels)
    step = max(1, VALUES_A_READ // 8 // widest)
    for start in range(0, length, step):
        stop = min(start + step, length)
        block = np.empty((stop - start, len(channels)))
        for place, channel in enumerate(channels):
            values = channel.variable.along(channel.axis, start, stop).reshape(stop - start, -1)[:, channel.index]
            block[:, place] = values.imag if channel.imaginary else values.real
        yield block
