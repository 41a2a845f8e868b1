"""One shard in this process: for tests, notebooks and debugging."""

import socket
from concurrent.futures import Future
from typing import TypeVar

from flowgraph.executors import Host
from flowgraph.runtime.messages import Orders, Report, Settings, Stall
from flowgraph.runtime.shard.shard import Shard

Result = TypeVar("Result")


def _done(result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future


class LocalWorker:
    def __init__(self, settings: Settings) -> None:
        self._shard = Shard(settings)

    def tick(self, orders: Orders) -> Future[Report]:
        return _done(self._shard.tick(orders))

    def stall(self) -> Future[Stall | None]:
        return _done(None)

    def kill(self) -> None:
        self._shard.close()


class LocalExecutor:
    can_grow = False

    def hosts(self) -> list[Host]:
        return [Host("local", (socket.gethostname(), "localhost", "127.0.0.1"), shards=1)]

    def start_shard(self, host: Host, settings: Settings) -> LocalWorker:
        return LocalWorker(settings)

    def start_pool(self, size: int) -> None:
        return None

    def close(self) -> None:
        pass
