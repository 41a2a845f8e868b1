"""A real Ray cluster on one machine: a head and two workers, in network namespaces that have no route out."""

import contextlib
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.flowgraph.driving import wait_for

START_RAY = Path(__file__).parents[3] / "ops" / "start-ray.sh"
ADDRESSES = {"head": "192.0.2.1", "one": "192.0.2.2", "two": "192.0.2.3"}
HEAD = f"{ADDRESSES['head']}:6379"


def possible():
    return bool(shutil.which("ip") and shutil.which("strace")) and os.geteuid() == 0


class Cluster:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="fg-", dir="/tmp"))
        self._machines = []
        (self.folder / "token").touch(mode=0o600)
        (self.folder / "token").write_text(secrets.token_hex(32))
        hosts = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (self.folder / "hosts").write_text(f"127.0.0.1 localhost\n{hosts}")
        (self.folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")

    def __enter__(self):
        try:
            self._wire()
            self._start("head", "--head", "--num-cpus", 0)
            for worker in ("one", "two"):
                self._start(worker, "--address", HEAD, "--num-cpus", 1)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for machine in ADDRESSES:
            self.kill(machine)
            subprocess.run(["ip", "netns", "delete", self._namespace(machine)], capture_output=True)
        for process in self._machines:
            process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def on(self, machine, token="token"):
        """The start of a command that runs on a machine: in its network, under its name, with the token."""
        names = " && ".join(f"mount --bind {self.folder / file} /etc/{file}" for file in ("hosts", "resolv.conf"))
        return [
            *("ip", "netns", "exec", self._namespace(machine), "unshare", "--uts"),
            *("sh", "-c", f'echo {machine} > /proc/sys/kernel/hostname && {names} && exec "$@"', "sh", "env"),
            f"PATH={Path(sys.executable).parent}:{os.environ['PATH']}",
            f"RAY_AUTH_TOKEN_PATH={self.folder / token}",
            f"RAY_TMPDIR={self.folder / machine}",
            f"FLOWGRAPH_RAY_HOME={self.folder / machine}",
        ]

    def kill(self, machine):
        listed = subprocess.run(["ip", "netns", "pids", self._namespace(machine)], capture_output=True, text=True)
        for pid in listed.stdout.split():
            with contextlib.suppress(psutil.Error):
                psutil.Process(int(pid)).kill()

    def plug(self, machine, plugged):
        self._ip("head", "link", "set", machine, *(["master", "hub"] if plugged else ["nomaster"]))

    def traced(self):
        """Every connect and send of the head."""
        return (self.folder / "trace").read_text()

    def _namespace(self, machine):
        return f"{self.folder.name}-{machine}"

    def _ip(self, machine, *arguments):
        subprocess.run(["ip", "-n", self._namespace(machine), *arguments], check=True)

    def _wire(self):
        for machine in ADDRESSES:
            subprocess.run(["ip", "netns", "add", self._namespace(machine)], check=True)
            self._ip(machine, "link", "set", "lo", "up")
        self._ip("head", "link", "add", "hub", "type", "bridge")

        for machine, address in ADDRESSES.items():
            if machine != "head":
                self._ip(
                    "head", "link", "add", machine, "type", "veth", "peer", "hub", "netns", self._namespace(machine)
                )
                self._ip("head", "link", "set", machine, "up", "master", "hub")
            self._ip(machine, "addr", "add", f"{address}/24", "dev", "hub")
            self._ip(machine, "link", "set", "hub", "up")

    def _start(self, machine, *options):
        trace = [
            "strace",
            "-f",
            "-qq",
            "-yy",
            "--seccomp-bpf",
            "-e",
            "trace=connect,sendto,sendmmsg",
            "-o",
            self.folder / "trace",
        ]
        start = [START_RAY, "--node-ip-address", ADDRESSES[machine], "--object-store-memory", 100_000_000, *options]
        with (self.folder / f"{machine}.log").open("w") as log:
            arguments = [*self.on(machine), *(trace if machine == "head" else []), *start]
            self._machines.append(subprocess.Popen(list(map(str, arguments)), stdout=log, stderr=log))

        # One at a time: the machines share a disk, where two that start at once choose the same socket.
        def started():
            said = (self.folder / f"{machine}.log").read_text()
            assert self._machines[-1].poll() is None, said
            return "Ray runtime started" in said

        wait_for(started, "Ray to start")
