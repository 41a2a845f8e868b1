"""Starting a run, and watching it from outside: its metrics, and the CPU and memory of all its processes."""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self, TypeVar

import psutil
from prometheus_client.parser import text_string_to_metric_families

Found = TypeVar("Found")

FLOWGRAPH = [sys.executable, "-m", "flowgraph"]
PATIENCE_S = 300


class Watched:
    """A command in the background. Leaving the `with` block stops it as SIGTERM does."""

    def __init__(self, command: Sequence[object]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "log"
        self.started_at = time.monotonic()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        family = self.family()
        self.process.terminate()
        for process in psutil.wait_procs(family, timeout=60)[1]:
            process.kill()
        self._folder.cleanup()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def wait_for(self, find: Callable[[], Found | None]) -> Found:
        deadline = time.monotonic() + PATIENCE_S
        while not (found := find()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"the run did not get there:\n{self.log}")
            time.sleep(0.1)
        return found

    def family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(self.process.pid)
            return [root, *root.children(recursive=True)]
        return []

    def cpu_s(self) -> float:
        return self._total(lambda process: sum(process.cpu_times()[:2]))

    def memory_mb(self) -> float:
        """Proportional set size, so that what the processes share is counted once."""
        return self._total(lambda process: process.memory_full_info().pss) / 1e6

    def _total(self, measure: Callable[[psutil.Process], float]) -> float:
        total = 0.0
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                total += measure(process)
        return total


class WatchedRun(Watched):
    def __init__(self, *arguments: object) -> None:
        super().__init__([*FLOWGRAPH, "run", *arguments, "--metrics-port", 0])

    def metrics(self) -> Counter[tuple[str, ...]]:
        """Each sample by its name, without `flowgraph_`, and the values of its labels."""
        url = self.wait_for(lambda: re.search(r"http://\S+/metrics", self.log))[0]
        with urllib.request.urlopen(url, timeout=PATIENCE_S) as reply:
            samples = [
                each for family in text_string_to_metric_families(reply.read().decode()) for each in family.samples
            ]
        return Counter({(each.name.removeprefix("flowgraph_"), *each.labels.values()): each.value for each in samples})


def print_row(*cells: object, heading: bool = False) -> None:
    """One row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
