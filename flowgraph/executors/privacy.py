"""The environment in which Ray makes no call that nobody asked for.

Left to itself, Ray listens on every interface and queries cloud metadata addresses, even with usage statistics off.
"""

import os
import secrets
import site
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # A head made by `ray start` reports that reporting is off. This is no URL, so the report goes nowhere.
    "RAY_USAGE_STATS_REPORT_URL": "none",
}

# Ray reads this when it is imported, and then binds to 127.0.0.1 on every system.
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}

# There is a shard for each core, so more threads in one would only fight the others.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def private_home(folder: Path) -> dict[str, str]:
    """Make a folder the HOME of Ray's processes, and return the variables that say so.

    An empty cluster configuration there is what stops the metadata query.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    cache_home = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    return {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": cache_home}


def write_token(home: Path) -> None:
    (home / ".ray").mkdir(mode=0o700)
    token = home / ".ray" / "auth_token"
    token.touch(mode=0o600)
    token.write_text(_token())


@cache
def _token() -> str:
    """One for the life of the process, since Ray reads it only once however often it is started."""
    return secrets.token_hex(32)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
