"""What shards and pool workers add when they have a process of their own."""

import gc
import logging
import os
from collections import deque
from contextlib import suppress

from threadpoolctl import threadpool_limits

from flowgraph.runtime.messages import Orders, Report, Settings
from flowgraph.runtime.shard import pool, shard

# A node that warns of every chunk must not swamp the driver.
MAX_MESSAGES_A_TICK = 100

# Chunks are freed as they go. With Python's usual 700, the collector took 4% of a shard's time to find nothing.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _settle_in(folder: str) -> None:
    threadpool_limits(1)
    with suppress(OSError):  # another machine need not have the driver's folder
        os.chdir(folder)


class _Forwarder(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.messages: deque[tuple[int, str]] = deque(maxlen=MAX_MESSAGES_A_TICK)

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))


class Shard(shard.Shard):
    """Sends what is logged here to the driver, with each report."""

    def __init__(self, settings: Settings, folder: str) -> None:
        super().__init__(settings)
        _settle_in(folder)
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        self._forwarder = _Forwarder()
        logging.getLogger("flowgraph").addHandler(self._forwarder)

    def tick(self, orders: Orders) -> Report:
        report = super().tick(orders)
        if orders.warm_up:
            # A full collection would otherwise walk the libraries now and then, for a tenth of a second.
            gc.collect()
            gc.freeze()
        while self._forwarder.messages:
            report.log.append(self._forwarder.messages.popleft())
        return report


class PoolWorker(pool.PoolWorker):
    def __init__(self, folder: str) -> None:
        _settle_in(folder)
