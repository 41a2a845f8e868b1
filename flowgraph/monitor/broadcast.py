"""Messages that are made once, however many read them, and not at all while nobody does."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

log = logging.getLogger("flowgraph")

FRAME_S = 0.5


def line(message: Any) -> bytes:
    """One line of newline-delimited JSON."""
    return json.dumps(message, separators=(",", ":"), allow_nan=False).encode() + b"\n"


class Channel:
    """A source of lines, which is asked for what is new once a frame.

    Attributes:
        frames_kept: A reader who is further behind than this misses some.
        lossless: A reader gets nothing from before it came, and is sent away rather than miss anything.
        linger_s: How long the channel stays open after its last reader has gone.
    """

    frames_kept = 1
    lossless = False
    linger_s = 0.0

    def make(self) -> bytes:
        raise NotImplementedError

    def close(self) -> None:
        pass


class Ended(Exception):
    """Raised by a channel that has no more to say. `line` is the last that its readers get."""

    def __init__(self, reason: str, failed: bool = False) -> None:
        self.line = line({"end": reason, "failed": failed})


@dataclass
class _OpenChannel:
    channel: Channel
    frames: deque[tuple[int, bytes]]
    readers: int = 0
    left_at: float = 0.0
    end: bytes = b""


class Broadcast:
    """One thread makes the frames. Each reader takes them in its own thread, so a slow one holds up nobody."""

    def __init__(self) -> None:
        self._open_channels: dict[Hashable, _OpenChannel] = {}
        self._frame = 0
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="monitor broadcast", daemon=True)
        self._thread.start()

    def follow(self, wanted: Mapping[Hashable, Callable[[], Channel]]) -> Generator[bytes, None, None]:
        """Yield the new lines of some channels once a frame, opening those that nobody reads yet.

        An empty line stands for a frame with nothing new, and the last line says why there are no more.
        """
        with self._changed:
            open_channels = [self._join(key, open_channel) for key, open_channel in wanted.items()]
            seen = self._frame
            lines = [text for each in open_channels if not each.channel.lossless for _, text in each.frames]
        try:
            end = b""
            while not end:
                yield b"".join(lines) or b"\n"
                lines, seen, end = self._after(seen, open_channels)
            yield b"".join([*lines, end])
        finally:
            with self._changed:
                for opened in open_channels:
                    opened.readers -= 1
                    opened.left_at = time.monotonic()

    def close(self) -> None:
        """Send a last frame, and end every reader."""
        self._closing.set()
        self._thread.join()

    def _join(self, key: Hashable, open_channel: Callable[[], Channel]) -> _OpenChannel:
        if key not in self._open_channels:
            channel = open_channel()
            self._open_channels[key] = _OpenChannel(channel, deque(maxlen=channel.frames_kept))
        self._open_channels[key].readers += 1
        return self._open_channels[key]

    def _after(self, seen: int, open_channels: list[_OpenChannel]) -> tuple[list[bytes], int, bytes]:
        with self._changed:
            self._changed.wait_for(lambda: self._frame > seen or self._closed)
            if any(each.channel.lossless and self._frame - seen > each.channel.frames_kept for each in open_channels):
                return [], seen, Ended("the rows were not read as fast as they came", failed=True).line
            lines = [text for opened in open_channels for frame, text in opened.frames if frame > seen]
            end = next((opened.end for opened in open_channels if opened.end), b"")
            return lines, self._frame, Ended("the run has ended").line if self._closed else end

    def _run(self) -> None:
        while not self._closed:
            last = self._closing.wait(FRAME_S)
            made = [(opened, self._make(opened)) for opened in self._active()]
            with self._changed:
                self._frame += 1
                self._closed = last
                for opened, text in made:
                    if text:
                        opened.frames.append((self._frame, text))
                self._changed.notify_all()

    def _active(self) -> list[_OpenChannel]:
        with self._changed:
            for key, opened in list(self._open_channels.items()):
                if opened.end or (not opened.readers and time.monotonic() - opened.left_at >= opened.channel.linger_s):
                    self._open_channels.pop(key).channel.close()
            return list(self._open_channels.values())

    def _make(self, opened: _OpenChannel) -> bytes:
        """A channel that fails ends its own readers, and no others."""
        try:
            return opened.channel.make()
        except Ended as ended:
            opened.end = ended.line
        except Exception as error:
            message = f"the monitor failed: {type(error).__name__}: {error}"
            opened.end = Ended(message, failed=True).line
            log.error("%s", message)
        return b""
