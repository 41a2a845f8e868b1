"""Where shards run: in this process, or in Ray actors. Results are the same either way."""

from concurrent.futures import Future
from typing import NamedTuple, Protocol

from flowgraph.runtime.messages import Orders, Report, Settings, Stall
from flowgraph.runtime.shard.pool import Pool


class Host(NamedTuple):
    """A machine, the names by which a bed can ask for it, and how many shards it takes."""

    id: str
    names: tuple[str, ...]
    shards: int


class Worker(Protocol):
    """A shard, wherever it is. A future fails if the shard has died."""

    def tick(self, orders: Orders) -> Future[Report]: ...

    def stall(self) -> Future[Stall | None]: ...

    def kill(self) -> None: ...


class Executor(Protocol):
    can_grow: bool  # machines may join later

    def hosts(self) -> list[Host]: ...

    def start_shard(self, host: Host, settings: Settings) -> Worker: ...

    def start_pool(self, size: int) -> Pool | None:
        """None means that heavy nodes run in their shard, like any other."""

    def close(self) -> None: ...
