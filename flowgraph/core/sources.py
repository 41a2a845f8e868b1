"""Nodes that begin a chain: recordings and simulations, which can be read again, and devices, which can't."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import Field

from flowgraph.core.node import Component

if TYPE_CHECKING:
    from flowgraph.core.inbox import Inbox


class Source(Component):
    """A stream that can be read on demand. Its first output is a signal, and sets the time of any others."""

    realtime: bool = Field(False, description="Deliver samples at their own pace, not as fast as possible.")
    chunk_s: float = Field(1.0, ge=0.001, le=3600, description="How much is delivered at a time when paced.")

    def duration_s(self) -> float | None:
        """How long the stream lasts, roughly, if that is known. It sizes the progress bar."""
        return None

    def read(self, start: int, count: int) -> Any:
        """Return from one to `count` samples from index `start`, lost ones as NaN, or None at the end.

        With several outputs, return a tuple as `Node.process` does. Each call begins where the last one stopped,
        except that the first may begin anywhere after a restart, with the node's state as it was at that point.
        """
        raise NotImplementedError


class LiveSource(Component):
    """A device that sends when it likes. Its first output is a signal, and a second may be rows."""

    chunk_s: float = Field(0.25, ge=0.001, le=10, description="How much is gathered before it is passed on.")
    buffer_s: float = Field(10.0, gt=0, le=600, description="How much may wait before the oldest samples are shed.")

    @property
    def device_key(self) -> str:
        """What tells this device from others. Beds whose sources have the same key are run in the same process."""
        return f"{self.type_name} {self.model_dump_json()}"

    def listen(self, inbox: Inbox) -> None:
        """Connect, and put what arrives in the inbox until it is closed, checking that a few times a second.

        This runs in a thread of its own. If it returns early or raises OSError, the engine calls it again, with
        back-off, and the time between counts as a gap.
        """
        raise NotImplementedError
