"""Where a sink sends to and as whom. Whatever is secret comes from the environment, and stays in here."""

from __future__ import annotations

import base64
import ipaddress
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import SplitResult, unquote, urlsplit

if TYPE_CHECKING:
    import ssl

DEFAULT_PORTS = {"http": 80, "https": 443, "mqtt": 1883, "mqtts": 8883}

# A shorter part of a URL is a word such as `api`, and hiding it would only garble messages.
SHORTEST_SECRET_IN_URL = 8


def parse_url(url: str, scheme: str) -> SplitResult:
    """Check a URL of a scheme, or of its TLS form. No error repeats any of it."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in (scheme, scheme + "s") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not re.fullmatch("[!-~]+", url):
        raise ValueError(f"it must be {scheme}://HOST[:PORT] or {scheme}s://HOST[:PORT], in ASCII and without spaces")
    return parts


class Endpoint:
    """A URL with the variables PREFIX_USERNAME and so on. Raises ValueError for any that can't be used."""

    def __init__(self, url: str | None, scheme: str, prefix: str, variables: Mapping[str, str] = os.environ) -> None:
        self._prefix = prefix
        self._variables = variables
        self._secrets: set[str] = set()

        if url is None and not self._variable("URL"):
            raise ValueError(f"it needs a `url`, or else the environment variable {prefix}_URL")
        try:
            self._url = parse_url(url or self._variable("URL"), scheme)
        except ValueError as error:
            raise ValueError(f"{prefix}_URL: {error}") from None
        if url is None:
            words = re.split("[/&=]", f"{self._url.path}/{self._url.query}")
            self._secrets |= {word for word in words if len(word) >= SHORTEST_SECRET_IN_URL}

        self.host = self._url.hostname or ""
        self.port = self._url.port or DEFAULT_PORTS[self._url.scheme]
        self.path, self.query = self._url.path, self._url.query
        self.is_secure = self._url.scheme != scheme

        self.authorization()
        if self.is_secure:
            self.tls()

    def __str__(self) -> str:
        return f"{self._url.scheme}://{self._url.netloc.rpartition('@')[2]}"

    @property
    def is_exposed(self) -> bool:
        """Whether what is sent leaves this machine unencrypted."""
        try:
            return not (self.is_secure or ipaddress.ip_address(self.host).is_loopback)
        except ValueError:
            return self.host != "localhost"

    def login(self) -> tuple[str, str]:
        """The user's name and password, either of which may be empty."""
        password = self._secret("PASSWORD") or unquote(self._url.password or "")
        self._secrets.add(password)
        return self._variable("USERNAME") or unquote(self._url.username or ""), password

    def authorization(self) -> str:
        """The value of HTTP's Authorization header, or nothing."""
        if token := self._secret("TOKEN"):
            if not re.fullmatch("[!-~]+", token):
                raise ValueError(f"{self._prefix}_TOKEN must be the bare token, in ASCII and without spaces")
            return f"Bearer {token}"
        if any(login := self.login()):
            self._secrets.add(pair := base64.b64encode(":".join(login).encode()).decode())
            return f"Basic {pair}"
        return ""

    def tls(self) -> ssl.SSLContext:
        """The server's certificate and name are always checked."""
        import ssl

        try:
            context = ssl.create_default_context(cafile=self._variable("CA_FILE") or None)
        except OSError as error:
            raise ValueError(f"{self._prefix}_CA_FILE must name a PEM file of certificates: {error.strerror}") from None
        if certificate := self._variable("CERT_FILE"):
            try:
                # Without a function for the password, OpenSSL would ask for it on the terminal.
                context.load_cert_chain(
                    certificate, self._variable("KEY_FILE") or None, lambda: self._secret("KEY_PASSWORD")
                )
            except OSError as error:
                mend = f"must name a certificate and its key in PEM, which {self._prefix}_KEY_PASSWORD may unlock"
                raise ValueError(f"{self._prefix}_CERT_FILE and _KEY_FILE {mend}: {error.strerror}") from None
        return context

    def hide(self, text: str) -> str:
        for secret in sorted(filter(None, list(self._secrets)), key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _variable(self, name: str) -> str:
        return self._variables.get(f"{self._prefix}_{name}", "")

    def _secret(self, name: str) -> str:
        """A file is read anew for each use, so that something else can keep a token in it fresh."""
        secret = self._variable(name)
        if file := self._variable(f"{name}_FILE"):
            try:
                secret = Path(file).read_text(errors="replace").rstrip("\r\n")
            except OSError as error:
                raise ValueError(f"{self._prefix}_{name}_FILE must name a file: {error.strerror}") from None
        self._secrets.add(secret)
        return secret
