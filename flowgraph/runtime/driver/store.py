"""The output folder: what says which run wrote it, and the checkpoints from which that run can be carried on."""

import fcntl
import hashlib
import json
import logging
import os
import platform
import secrets
import shutil
import time
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from flowgraph.errors import InputError
from flowgraph.graph.plan import Graph
from flowgraph.graph.render import to_yaml
from flowgraph.paths import replace_file
from flowgraph.registry import Plugin
from flowgraph.runtime import snapshots
from flowgraph.runtime.driver.bed_registry import BedRecord

log = logging.getLogger("flowgraph")

FORMAT_VERSION = 1
PACKAGES = ("flowgraph-vitals", "numpy", "scipy", "numba", "pyarrow", "pydantic", "ray")

# A checkpoint on disk is only needed after the whole run has died, and an older one only means more to make up.
# So a large ward stores only some of them: this many a second is about 2 MB with the default chain.
CHECKPOINTS_A_SECOND = 8

# For each ward node, by its key, the keys of the offsets of its inputs.
WardInputs = dict[str, list[str]]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def run_id(resumed: Path | None) -> str:
    """The id of the run in a folder that is being carried on, or else a new one."""
    earlier = None if resumed is None else _manifest_in(resumed).get("run")
    return str(earlier or f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}")


def _manifest_in(folder: Path) -> dict[str, Any]:
    """What a folder's run.json says: nothing, if it is missing or damaged."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / "run.json").read_text()))
    return {}


class Store:
    """`.state/progress` says how far each table and bed has come. It is written after the tables, at each commit."""

    def __init__(self, folder: Path, run: str) -> None:
        self._run = run
        self.folder = folder
        self._manifest = folder / "run.json"
        self._state = folder / ".state"
        self._lock: int | None = None
        self.holds_nothing = False  # the run to be resumed died before its first commit
        self._absent: dict[str, Any] = {}  # the progress of beds that the graph has no more, and may have again
        self._stored_at: dict[str, float] = {}
        self._plugins: Sequence[Plugin] = ()
        self._started = datetime.now(UTC).isoformat(timespec="seconds")

    @property
    def holds_a_run(self) -> bool:
        return self._manifest.exists()

    def lock(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.folder, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {self.folder}; stop it, or choose another --out") from None
        except OSError as error:
            raise InputError(f"can't use {self.folder} as the output folder: {error.strerror}") from None

    def earlier_files(self) -> list[Path]:
        """What an earlier run has left here. Nothing else in the folder is ever removed."""
        return [*self._earlier_tables(), self._manifest, self.folder / "resolved.yaml", self._state]

    def _earlier_tables(self) -> list[Path]:
        with suppress(OSError, ValueError, TypeError):
            listed = [self.folder / name for name in _manifest_in(self.folder).get("tables", ())]
            return [path for path in listed if self.folder.resolve() in path.resolve().parents]
        return []

    def describe(self, graph: Graph, files: Sequence[Path]) -> None:
        tables = {str(file.relative_to(self.folder)) for file in files if file.is_relative_to(self.folder)}
        tables |= {str(file.relative_to(self.folder)) for file in self._earlier_tables()}
        manifest = {
            "version": FORMAT_VERSION,
            "notice": "Research software, not a medical device.",
            "run": self._run,
            "graph": graph.name,
            "started": self._started,
            "tables": sorted(tables),
            "versions": versions(),
        }
        self._plugins = graph.plugins
        self._state.mkdir(exist_ok=True)
        replace_file(self.folder / "resolved.yaml", to_yaml(graph).encode())
        replace_file(self._manifest, json.dumps(manifest, indent=2).encode() + b"\n")

    def save(self, beds: Mapping[str, BedRecord], ward: Mapping[str, bytes], inputs: WardInputs) -> None:
        progress = self._absent | {
            bed.plan.id: (bed.offsets, bed.start_s, bed.reached_s, bed.started_at) for bed in beds.values()
        }
        content = {"version": FORMAT_VERSION, "beds": json.dumps(progress), "ward": dict(ward), "inputs": inputs}
        replace_file(self._state / "progress", snapshots.encode(content))

        for name, bed in beds.items():
            if bed.checkpoint is None:
                if self._stored_at.pop(name, None):
                    self._checkpoint_file(name).unlink(missing_ok=True)
            elif bed.checkpoint_at - self._stored_at.get(name, 0.0) >= len(beds) / CHECKPOINTS_A_SECOND:
                replace_file(self._checkpoint_file(name), self._seal(bed, bed.checkpoint) + bed.checkpoint)
                self._stored_at[name] = bed.checkpoint_at

    def restore(self, graph: Graph, beds: Mapping[str, BedRecord], inputs: WardInputs) -> dict[str, bytes]:
        """Bring the beds' records to where the run left them, and return the states of its ward nodes."""
        manifest = _manifest_in(self.folder)
        if manifest.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(
                f"{self._manifest}: these results have version {manifest['version']}, not {FORMAT_VERSION}; "
                "upgrade Flowgraph to resume them, or choose another --out"
            )

        self._plugins = graph.plugins
        try:
            content = snapshots.decode((self._state / "progress").read_bytes())
            if content["version"] != FORMAT_VERSION:
                raise ValueError(f"it has version {content['version']}")
            self._started = manifest["started"]
        except (OSError, ValueError, KeyError) as error:
            if not any(table.exists() for table in self._earlier_tables()):
                self.holds_nothing = self._manifest.exists()
                return {}
            raise InputError(
                f"the run in {self.folder} can't be resumed, since its state can't be read ({error}); "
                "choose another --out"
            ) from None

        self._absent = json.loads(content["beds"])
        self.holds_nothing = not content["ward"]
        renamed = _renamed(content["inputs"], inputs)
        for name, (offsets, start_s, reached_s, started_at) in self._absent.items():
            if bed := beds.get(name):
                bed.offsets = {stream: (time_s, ties) for stream, (time_s, ties) in offsets.items()}
                bed.offsets = {new: bed.offsets[old] for old, new in renamed if old in bed.offsets} | bed.offsets
                bed.start_s, bed.reached_s = start_s, reached_s
                bed.started_at = started_at if bed.devices else None  # only a device's clock ran on meanwhile
                self._restore_checkpoint(bed)
        return dict(content["ward"])

    def _restore_checkpoint(self, bed: BedRecord) -> None:
        file = self._checkpoint_file(bed.plan.id)
        if not file.exists():
            return
        seal, _, checkpoint = file.read_bytes().partition(b"\n")
        if seal + b"\n" == self._seal(bed, checkpoint):
            bed.checkpoint = checkpoint
            bed.checkpoint_at = self._stored_at[bed.plan.id] = time.time()
        else:
            file.replace(file.with_suffix(".set-aside"))
            bed.begin_afresh()
            log.warning("bed %s warms up anew: its checkpoint is damaged, or of another graph or version", bed.plan.id)

    def _checkpoint_file(self, bed: str) -> Path:
        return self._state / f"{hashlib.sha256(bed.encode()).hexdigest()[:32]}.checkpoint"

    def _seal(self, bed: BedRecord, checkpoint: bytes) -> bytes:
        """The first line of a checkpoint's file: what it was made with, and its checksum."""
        chain = [(node.name, node.type, node.params, node.inputs, node.pool) for node in bed.plan.nodes]
        code = [versions()[PACKAGES[0]], *(plugin.source for plugin in self._plugins)]
        made_with = json.dumps([code, chain], sort_keys=True, default=str)
        return f"{hashlib.sha256(made_with.encode()).hexdigest()} {zlib.crc32(checkpoint)}\n".encode()

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def _renamed(before: WardInputs, now: WardInputs) -> list[tuple[str, str]]:
    """A ward node may take its rows under other names now, as in resolved.yaml, and must not get any of them twice."""
    return [pair for node, keys in now.items() for pair in zip(before.get(node, ()), keys, strict=False)]


def remove_results(files: Sequence[Path]) -> None:
    for file in (file for file in files if file.exists()):
        if not file.is_dir():
            file.unlink()
        elif file.name == ".state" or all(part.name.endswith((".parquet", ".draft")) for part in file.iterdir()):
            shutil.rmtree(file)
        else:
            raise InputError(f"{file} is a folder with other things in it; move it, or choose another --out")
