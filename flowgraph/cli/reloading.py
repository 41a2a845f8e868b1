"""Taking up a changed graph while it runs."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

from flowgraph.graph.plan import Graph
from flowgraph.runtime.driver.supervisor import Supervisor

log = logging.getLogger("flowgraph")

# Files are looked at this often, and must be the same twice running: an editor may be half-way through saving.
LOOK_EVERY_S = 0.5


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Reloader:
    def __init__(self, supervisor: Supervisor, load: Callable[[], Graph], watch: bool) -> None:
        self._supervisor = supervisor
        self._load = load
        self._watch = watch
        self._asked = False
        self._looked_at = time.monotonic()
        self._loaded = self._seen = self._stamps()

    def ask(self) -> None:
        self._asked = True

    def poll(self) -> None:
        if self._watch and time.monotonic() - self._looked_at >= LOOK_EVERY_S:
            before, self._seen, self._looked_at = self._seen, self._stamps(), time.monotonic()
            self._asked |= self._seen == before != self._loaded
        if not self._asked or self._supervisor.stopping:
            return

        self._asked, stamps = False, self._stamps()
        try:
            self._supervisor.change(self._load())
        except Exception as error:
            for plugin in self._supervisor.graph.plugins:
                plugin.load()  # loading the refused graph may have put other classes in their place
            log.error("the changed graph is refused, and the old one goes on:\n%s", error)
        self._loaded = self._seen = {path: stamps.get(path, stamp) for path, stamp in self._stamps().items()}

    def _stamps(self) -> dict[Path, tuple[int, int] | None]:
        return {path: _stamp(path) for path in self._supervisor.graph.files}
