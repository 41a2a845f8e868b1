"""Lines of text from a microcontroller: `I,Q` or `time,I,Q`, in whatever style its sketch prints them."""

import math
import re
from collections import Counter

import numpy as np

from hw.transport.events import Event, after_gap
from hw.transport.frame_counter import FrameCounter

LONGEST_LINE_BYTES = 256

# The form of the lines, and the step of their time, are learnt from this many.
LEARNT_LINES = 16

# A clock with fewer ticks than this to a sample steps too unevenly to show a lost one, unless it counts samples.
FEWEST_TICKS = 2.5

SERIAL_MONITOR_PREFIX = re.compile(r"^\s*\d\d:\d\d:\d\d\.\d{3} -> ")
FIELD = re.compile(r"(?:([A-Za-z_]\w*)\s*[:=]\s*)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:\s*[,;]\s*|\s+|$)")

Fields = tuple[float, ...]


def parse_line(line: bytes) -> Fields:
    """One to three numbers, Q last. Anything else, such as a banner or a damaged line, gives none."""
    text = SERIAL_MONITOR_PREFIX.sub("", line.decode("latin-1")).strip()
    labelled, position = [], 0
    while field := FIELD.match(text, position):
        labelled.append(((field[1] or "").lower(), float(field[2])))
        position = field.end()

    labelled.sort(key=lambda pair: {"i": 1, "q": 2}.get(pair[0], 0))
    values = tuple(value for _, value in labelled)
    return values if position == len(text) and len(values) <= 3 and all(map(math.isfinite, values)) else ()


def encode_line(time_us: int, sample: complex) -> bytes:
    return f"{time_us % 2**32},{sample.real:.9g},{sample.imag:.9g}\r\n".encode()


class LineDecoder:
    """A damaged line is a lost sample. A line that is lost whole shows only if the lines have a time."""

    def __init__(self) -> None:
        self.buffer = b""
        self._is_first = True
        self._early: list[Fields] = []
        self._width = 0
        self._counter: FrameCounter[complex] | None = None

    def feed(self, data: bytes) -> list[Event]:
        *lines, rest = (self.buffer + data).replace(b"\r", b"\n").split(b"\n")
        self.buffer = rest[: LONGEST_LINE_BYTES + 1]

        # The port may have opened in the middle of the first line.
        if lines and self._is_first:
            lines, self._is_first = lines[1:], False
        parsed = [parse_line(line) if len(line) <= LONGEST_LINE_BYTES else () for line in lines if line]
        return self._events([sample for fields in parsed for sample in self._take(fields)])

    def flush(self) -> list[Event]:
        return self._events(self._counter.flush() if self._counter else [])

    def _take(self, fields: Fields) -> list[tuple[int, complex]]:
        if not self._width:
            return self._learn(fields)
        if len(fields) != self._width:
            return [] if self._counter else [(0, complex(math.nan))]
        sample = complex(*fields[-2:])
        return self._counter.push(fields[0], sample) if self._counter else [(0, sample)]

    def _learn(self, fields: Fields) -> list[tuple[int, complex]]:
        self._early = [*self._early, fields][-LEARNT_LINES:]
        width, count = Counter(map(len, self._early)).most_common(1)[0]
        if not width or count < LEARNT_LINES * 3 // 4:
            return []

        self._width = width
        usual = [fields for fields in self._early if len(fields) == width]
        if width == 3 and (ticks := _ticks_a_sample([fields[0] for fields in usual])):
            self._counter = FrameCounter(ticks)
        return [sample for fields in self._early[self._early.index(usual[0]) :] for sample in self._take(fields)]

    @staticmethod
    def _events(samples: list[tuple[int, complex]]) -> list[Event]:
        runs: list[tuple[int, list[complex]]] = []
        for lost, sample in samples:
            if lost or not runs:
                runs.append((lost, []))
            runs[-1][1].append(sample)
        return [event for lost, run in runs for event in after_gap(lost, np.array(run))]


def _ticks_a_sample(stamps: list[float]) -> float | None:
    """The usual step of the time, in its own unit, or None if it is too coarse or uneven to count samples by."""
    with np.errstate(all="ignore"):
        steps = np.diff(stamps)
        median = np.median(steps)
        usual = steps[np.abs(steps - median) < 0.4 * median]
    if len(usual) <= len(steps) / 2 or not 1e-6 < median < 1e9:
        return None

    is_coarse = all(stamp.is_integer() for stamp in stamps) and median < FEWEST_TICKS and np.any(steps == 0)
    return None if is_coarse else float(usual.mean())
