"""What the sinks that run inside a bed share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from flowgraph import Node, StreamType


class BedWriter(Node):
    """Writes files on the bed's own machine, so its samples never pass through the driver."""

    sees_gaps: ClassVar[bool] = True

    path: Path | None = Field(None, description="The folder, relative to --out. By default it has the node's name.")

    _is_failing: bool = False

    def origin(self, stream: StreamType) -> float | None:
        """The Unix time of the stream's time 0, as a recording states it or as a device's samples show it."""
        return self.context.device_origin() or stream.started_at

    @contextmanager
    def sparing_the_bed(self) -> Iterator[None]:
        """Watching the patient matters more than the files, so a full disk only leaves a hole in them."""
        try:
            yield
        except OSError as error:
            if not self._is_failing:
                place = error.filename or self.context.out / (self.path or "")
                self.warn(f"can't write to {place}: {error.strerror}. The bed goes on, and its files will have a hole")
            self._is_failing = True
        else:
            if self._is_failing:
                self.warn("writing again")
            self._is_failing = False
