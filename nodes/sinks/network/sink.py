"""The ward node under every network sink."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import ConfigDict, Field, field_validator

from flowgraph import InputError, RunError, StreamType, WardNode, state
from nodes.sinks.names import safe_name
from nodes.sinks.network.endpoint import Endpoint, parse_url
from nodes.sinks.network.link import VERSION, Link, Message, version_of
from nodes.sinks.network.sender import Sender
from nodes.sinks.network.spool import Spool
from nodes.sinks.rows import Row, plain_rows, to_json

if TYPE_CHECKING:
    import pyarrow as pa

# What a message has besides the columns of its row.
ENVELOPE = ("version", "id", "run", "stream")

# Long enough for a link to say goodbye to a receiver that is well.
GOODBYE_S = 1.0


def stable_id(*parts: object) -> str:
    """A UUID that depends on its parts alone."""
    return str(UUID(bytes=hashlib.sha1(to_json(parts).encode(), usedforsecurity=False).digest()[:16], version=5))


def _open_spool(folder: Path, limit_bytes: int) -> Spool:
    """What a later release has left is not touched, since that release can still deliver it."""
    try:
        spool = Spool(folder, limit_bytes)
    except BlockingIOError:
        raise RunError(f"another run is using {folder}; stop it, or choose another --out") from None

    _, oldest = spool.peek(1)
    if oldest and (version := version_of(oldest[0])) > VERSION:
        spool.close()
        raise InputError(
            f"{folder}: its messages have version {version}, not {VERSION}; upgrade Flowgraph, or move the folder away"
        )
    return spool


class NetworkSink(WardNode):
    """Delivers each message at least once and in order. The ward's loop only ever touches the spool."""

    model_config = ConfigDict(hide_input_in_errors=True)

    scheme: ClassVar[str]

    url: str | None = Field(None, description="The receiver. One that holds a secret goes in ENV_URL instead.")
    env: str | None = Field(
        None,
        pattern=r"^[A-Za-z_][A-Za-z0-9_]*$",
        description="How its environment variables begin; by default FLOWGRAPH_MQTT, _FHIR or _WEBHOOK.",
    )
    spool_mb: float = Field(
        256.0, ge=0.01, le=1e6, description="How much may wait on disk before the oldest is dropped."
    )
    timeout_s: float = Field(10.0, gt=0, le=600, description="How long the receiver gets to answer.")
    drain_s: float = Field(
        10.0, ge=0, le=86_400, description="How long the end of a run waits for what is undelivered."
    )

    _spool: Spool | None = None
    _sender: Sender | None = None
    _drain_until: float = 0.0
    _told_dropped: int = 0

    @field_validator("url")
    @classmethod
    def _holds_no_secret(cls, url: str | None) -> str | None:
        if url is None:
            return None
        prefix = cls._default_prefix()
        if "@" in url:
            raise ValueError(
                f"a login in it would be saved with the graph; set {prefix}_USERNAME and _PASSWORD instead"
            )
        parse_url(url, cls.scheme)
        if urlsplit(url).query or urlsplit(url).fragment:
            raise ValueError(f"a query often holds a key, and would be saved with the graph; set {prefix}_URL instead")
        return url

    @classmethod
    def _default_prefix(cls) -> str:
        return f"FLOWGRAPH_{cls.type_name.rpartition('.')[2].upper()}"

    @cached_property
    def endpoint(self) -> Endpoint:
        return Endpoint(self.url, self.scheme, self.env or self._default_prefix())

    @state
    def latest(self) -> dict[str, list[float]]:
        """For each stream of each bed, its last row's time, and how many rows before that one had the same."""
        return {}

    def link(self) -> Link:
        raise NotImplementedError

    def messages(self, row_id: str, row: Row, stream: StreamType) -> Iterable[Message]:
        raise NotImplementedError

    def body(self, message_id: str, row: Row, stream_name: str) -> str:
        return to_json(dict(zip(ENVELOPE, (VERSION, message_id, self.context.run, stream_name), strict=True)) | row)

    def output_type(self) -> tuple[()]:
        streams = list(filter(None, self.input_streams()))
        kinds = [stream.kind.name for stream in streams]
        if repeated := next((kind for kind in kinds if kinds.count(kind) > 1), None):
            raise ValueError(f"two of its inputs are {repeated}, and a receiver could not tell them apart")
        if taken := next((name for stream in streams for name in stream.columns if name in ENVELOPE), None):
            raise ValueError(f"an input has a column {taken}, which every message has already; rename it")
        self.link()  # so that a fault in the environment shows before anything runs
        return ()

    def open(self) -> None:
        folder = self.context.out / "spool" / safe_name(f"{self.context.name}.{self.type_name.rpartition('.')[2]}")
        link = self.link()
        self._spool = spool = _open_spool(folder, round(self.spool_mb * 1e6))

        if (again := folder / "resend.jsonl").exists():
            spool.put(line + b"\n" for line in again.read_bytes().splitlines() if line.strip())
            spool.commit()
            again.unlink()
        if spool:
            self.warn(f"{len(spool)} messages from before are still to be delivered, and go first")
        if self.endpoint.is_exposed:
            self.warn(f"{self.endpoint} is not encrypted, so others can read all that is sent; use {self.scheme}s://")
        self._sender = Sender(spool, link, self.warn, self.endpoint.hide)

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> None:
        assert self._spool is not None
        rows = ((self._id_of(row, stream), row) for row in plain_rows(batch))
        self._spool.put([message.line() for row_id, row in rows for message in self.messages(row_id, row, stream)])

    def _id_of(self, row: Row, stream: StreamType) -> str:
        """Values play no part in it, since their last digits may differ when a bed makes up for a restart."""
        key, time_s = f"{stream.kind.name} {row['bed']}", round(row["time_s"], 6)
        last_s, ties = self.latest.get(key, (None, 0))
        self.latest[key] = [time_s, ties + 1 if time_s == last_s else 0]
        return stable_id(self.context.run, key, *self.latest[key])

    def commit(self) -> None:
        assert self._spool is not None and self._sender is not None
        if self._spool.dropped > self._told_dropped:
            self._told_dropped = dropped = self._spool.dropped
            self._sender.complain("overflow", f"its spool is full, and {dropped} messages are lost; raise spool_mb")
        self._spool.commit()

    def flush(self) -> None:
        """The time to drain begins now for all sinks at once, so that their waits do not add up."""
        self._drain_until = time.monotonic() + self.drain_s

    def drain(self) -> None:
        assert self._spool is not None and self._sender is not None
        self._sender.hurry()
        self._spool.wait_until_empty(max(0.0, self._drain_until - time.monotonic()))
        self._sender.stop(0.0 if self._spool else GOODBYE_S)

    def close(self) -> None:
        if self._sender is not None:
            self._sender.stop()
        if (spool := self._spool) is None:
            return
        self._spool = None
        try:
            spool.commit()
            if spool.dropped:
                self.warn(f"{spool.dropped} messages were lost in all, for want of room in its spool")
            if spool:
                self.warn(f"{len(spool)} messages are undelivered; the next run that uses {spool.folder} sends them")
        except OSError as error:
            self.warn(f"some of {len(spool)} undelivered messages are lost: can't write {error.filename}")
            raise
        finally:
            spool.close()

    @property
    def backlog(self) -> int:
        spool = self._spool
        return 0 if spool is None else len(spool)

    @property
    def dropped(self) -> int:
        spool = self._spool
        return 0 if spool is None else spool.dropped
