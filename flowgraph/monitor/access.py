"""Who may ask: a request must name this machine as its Host and, where there is a token, bear it."""

import base64
import hmac
import ipaddress
import os
import socket
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from flowgraph.errors import InputError

LOOPBACK = "127.0.0.1"

# A shorter one could be guessed.
MIN_TOKEN_LENGTH = 16

_HOW_TO_MAKE = "`python3 -c 'import secrets; print(secrets.token_urlsafe())'` makes one"


def read_token() -> str | None:
    """From the environment and never from an argument, which every user of the machine could see."""
    token, source = os.environ.get("FLOWGRAPH_TOKEN", ""), "FLOWGRAPH_TOKEN"
    if not token and (source := os.environ.get("FLOWGRAPH_TOKEN_FILE", "")):
        try:
            token = Path(source).read_text(errors="replace").strip()
        except OSError as error:
            raise InputError(f"FLOWGRAPH_TOKEN_FILE: can't read {source}: {error.strerror}") from None
    elif not token:
        return None

    if len(token) < MIN_TOKEN_LENGTH or not all("!" <= letter <= "~" for letter in token):
        rule = f"at least {MIN_TOKEN_LENGTH} ASCII characters and no spaces"
        raise InputError(f"{source}: a token needs {rule}; {_HOW_TO_MAKE}")
    return token


def _as_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _name_in(host: str) -> str:
    """A Host header without its port, which a tunnel or a container may have changed."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "").removesuffix(".") if parts.netloc == host and "@" not in host else ""


class Access:
    """The Host check keeps a web site from reading the ward through a browser, by pointing its own name at us."""

    def __init__(self, listen: str = LOOPBACK, names: Sequence[str] = (), token: str | None = None) -> None:
        address = _as_address(LOOPBACK if listen == "localhost" else listen.strip("[]"))
        if address is None:
            raise InputError(f"--listen {listen}: give an IP address of this machine, or 0.0.0.0 for all of them")
        if token is None and not address.is_loopback:
            raise InputError(
                f"--listen {listen} shows the ward to other machines, so it needs a token: "
                f"set FLOWGRAPH_TOKEN or FLOWGRAPH_TOKEN_FILE; {_HOW_TO_MAKE}"
            )
        if wrong := [name for name in names if not _name_in(name) or "*" in name]:
            raise InputError(f"--allow-host {wrong[0]}: give one host name, such as ward.example.org")

        self.address = address
        self._token = token
        self._names = {"localhost", *map(_name_in, names)}
        if not address.is_loopback:
            self._names.add(socket.gethostname().lower())

    def knows_host(self, host: str) -> bool:
        name = _name_in(host)
        address = _as_address(name)
        return name in self._names or (address is not None and (address.is_loopback or not self.address.is_loopback))

    def admits(self, authorization: str) -> bool:
        """Programs send the token as a bearer token. A browser asks for it, as the password of any user."""
        if self._token is None:
            return True
        scheme, _, given = authorization.partition(" ")
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given).decode().partition(":")[2]
            except ValueError:
                return False
        return hmac.compare_digest(given.strip().encode(), self._token.encode())
