"""How `flowgraph tap` finds the runs of this user on this machine: each holds a lock on a file with its address."""

import fcntl
import logging
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

log = logging.getLogger("flowgraph")

DEFAULT_PORT = 9464


def _folder() -> Path:
    """A folder that anybody else could write to is not trusted, since the token is sent to the addresses in it."""
    folder = Path(tempfile.gettempdir()) / f"flowgraph-runs-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not this user's alone")
    return folder


@contextmanager
def announce(url: str) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.NamedTemporaryFile("w", dir=_folder(), delete=False))
            stack.callback(Path(file.name).unlink, missing_ok=True)
            fcntl.flock(file, fcntl.LOCK_EX)
            os.write(file.fileno(), url.encode())
        except OSError as error:
            log.warning("`flowgraph tap` will need --url to find this run: %s", error)
        yield


def running() -> list[str]:
    """The addresses of the runs. The file of one that was killed has no lock, and is removed."""
    urls = set()
    with suppress(OSError):
        for path in _folder().iterdir():
            with suppress(OSError), path.open() as file:
                if url := file.read():
                    try:
                        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                        path.unlink()
                    except BlockingIOError:
                        urls.add(url)
    return sorted(urls)
