"""Shards as Ray actors: on an embedded Ray that stays on this machine, or on a cluster.

Ray is imported late, because it reads its environment then.
"""

import logging
import os
import signal
import socket
import subprocess
import tempfile
import threading
from concurrent.futures import Future
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

from flowgraph.errors import RunError
from flowgraph.executors import Host, actors, privacy
from flowgraph.runtime.messages import Orders, Report, Settings, Stall
from flowgraph.runtime.shard.pool import Job, Outcome

# Only orders, reports and pool jobs pass through the object store.
OBJECT_STORE_BYTES = 200_000_000

# Ray's sockets lie deep in its folder, and a socket's path may have 107 bytes.
LONGEST_TEMP_FOLDER = 15

# How long a cluster's head gets to answer, before Ray is left to retry for minutes.
CONNECT_S = 5.0

# We share out the cores ourselves. Ray's record of every call would grow by tens of calls a second, unread.
_ACTOR: dict[str, Any] = {"num_cpus": 0, "enable_task_events": False}


def _sweeper(home: Path) -> subprocess.Popen[bytes]:
    """A process that removes Ray's folder, and whatever still runs in it, once its input closes.

    That happens however the driver ends. After kill -9, some of Ray's agents would otherwise linger for a minute.
    """
    script = """
        read -r _
        for process in /proc/[0-9]*; do [ "$process/cwd" -ef "$FOLDER" ] && kill -9 "${process#/proc/}"; done
        rm -rf -- "$FOLDER"
    """
    variables = {"PATH": os.environ.get("PATH", os.defpath), "FOLDER": str(home)}
    return subprocess.Popen(
        ["/bin/sh", "-c", script],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=variables,
        start_new_session=True,
    )


class RayWorker:
    def __init__(self, actor: Any) -> None:
        self._actor = actor

    def tick(self, orders: Orders) -> Future[Report]:
        return self._actor.tick.remote(orders).future()

    def stall(self) -> Future[Stall | None]:
        return self._actor.stall.remote().future()

    def kill(self) -> None:
        import ray

        ray.kill(self._actor)


class RayPool:
    """Each shard has a copy, and gives a job to the actor that has the fewest of that shard's."""

    def __init__(self, workers: list[Any]) -> None:
        self._workers = workers
        self._jobs: list[list[Future[Outcome]]] = [[] for _ in workers]

    def submit(self, job: Job) -> Future[Outcome]:
        self._jobs = [[future for future in jobs if not future.done()] for jobs in self._jobs]
        count, first = len(self._workers), hash(job.context.bed)
        index = min(((first + step) % count for step in range(count)), key=lambda index: len(self._jobs[index]))
        self._jobs[index].append(self._workers[index].work.remote(job).future())
        return self._jobs[index][-1]


class RayExecutor:
    """`workers` is the number of shards on each machine; by default one for each core."""

    def __init__(self, address: str | None, workers: int | None) -> None:
        self.can_grow = address is not None
        self._workers = workers
        self._folder = str(Path.cwd())
        self._cleanup = ExitStack()
        try:
            self._connect(address)
        except BaseException:
            self.close()
            raise

    def _connect(self, address: str | None) -> None:
        os.environ.update(privacy.QUIET)
        if address is None:
            os.environ.update(privacy.LOOPBACK_ONLY, RAY_AUTH_MODE="token")
        import ray

        if ray.is_initialized():
            self.can_grow = True
            return

        short = len(tempfile.gettempdir()) <= LONGEST_TEMP_FOLDER
        home = Path(tempfile.mkdtemp(prefix="flowgraph-", dir=None if short else "/tmp"))
        self._cleanup.enter_context(_sweeper(home))
        self._cleanup.callback(ray.shutdown, wait_for_processes=True)
        options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}

        # Ray puts its working folder on the workers' path, where a user's nodes.py would shadow the library.
        # It also takes SIGTERM for itself, which would end the run without draining it.
        on_sigterm = signal.getsignal(signal.SIGTERM)
        try:
            with chdir(home):
                if address is None:
                    self._start_embedded(home, options)
                else:
                    self._join(address, options)
        finally:
            if threading.current_thread() is threading.main_thread() and on_sigterm is not None:
                signal.signal(signal.SIGTERM, on_sigterm)

    def _start_embedded(self, home: Path, options: dict[str, Any]) -> None:
        import ray
        from ray._private import ray_constants

        if ray_constants.ENABLE_RAY_CLUSTER:
            raise RunError("Ray was imported before the run, and would listen on every interface; import it afterwards")
        privacy.write_token(home)
        with privacy.environment(privacy.private_home(home) | privacy.ONE_THREAD):
            ray.init(
                address="local",
                num_cpus=self._workers,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                _temp_dir=str(home / "ray"),
                **options,
            )

    def _join(self, address: str, options: dict[str, Any]) -> None:
        import ray

        host, _, port = address.rpartition(":")
        try:
            if port.isdigit() and "//" not in host:
                socket.create_connection((host.strip("[]"), int(port)), CONNECT_S).close()
            ray.init(address=address, **options)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise RunError(f"can't join the Ray cluster at {address}: {cause}") from None

    def hosts(self) -> list[Host]:
        import ray

        hosts = []
        for node in ray.nodes():
            cores = int(node["Resources"].get("CPU", 0))
            names = [node["NodeName"], node["NodeManagerHostname"], node["NodeManagerAddress"]]
            if node["Alive"] and cores:
                aliases = dict.fromkeys(names if self.can_grow else [*names, "localhost"])
                hosts.append(Host(node["NodeID"], tuple(aliases), self._workers or cores))
        return hosts

    def start_shard(self, host: Host, settings: Settings) -> RayWorker:
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        # The second thread answers `stall` during a tick.
        place = NodeAffinitySchedulingStrategy(host.id, soft=False)
        shard = ray.remote(actors.Shard).options(**_ACTOR, max_concurrency=2, scheduling_strategy=place)
        return RayWorker(shard.remote(settings, self._folder))

    def start_pool(self, size: int) -> RayPool:
        import ray

        options: dict[str, Any] = {"max_restarts": -1, "max_task_retries": 3, "scheduling_strategy": "SPREAD"}
        worker: Any = ray.remote(**_ACTOR, **options)(actors.PoolWorker)
        return RayPool([worker.remote(self._folder) for _ in range(size)])

    def close(self) -> None:
        self._cleanup.close()
