"""Finding checksummed frames in a run of bytes."""

from collections.abc import Callable


class Deframer:
    """Accepts a frame only if all of it is sound, and otherwise goes on by one byte: a marker may occur within data.

    `size_of` gives the size of the frame that a header announces, or None if it is no header. The largest size that it
    gives bounds the buffer.
    """

    def __init__(
        self,
        marker: bytes,
        header_bytes: int,
        size_of: Callable[[bytes], int | None],
        is_sound: Callable[[bytes], bool],
    ) -> None:
        self.buffer = b""
        self._marker = marker
        self._header_bytes = header_bytes
        self._size_of = size_of
        self._is_sound = is_sound

    def feed(self, data: bytes) -> list[bytes]:
        return self._scan(self.buffer + data, more_follow=True)

    def flush(self) -> list[bytes]:
        """Stop waiting for the rest of a frame, and find those that lie behind its header."""
        return self._scan(self.buffer, more_follow=False)

    def _scan(self, data: bytes, more_follow: bool) -> list[bytes]:
        frames: list[bytes] = []
        position = 0
        while (start := data.find(self._marker, position)) >= 0:
            header = data[start : start + self._header_bytes]
            size = self._size_of(header) if len(header) == self._header_bytes else self._header_bytes
            is_whole = size is not None and start + size <= len(data)

            if size is not None and not is_whole and more_follow:
                self.buffer = data[start:]
                return frames
            if size is not None and is_whole and self._is_sound(frame := data[start : start + size]):
                frames.append(frame)
                position = start + size
            else:
                position = start + 1

        self.buffer = data[max(position, len(data) - len(self._marker) + 1) :] if more_follow else b""
        return frames
