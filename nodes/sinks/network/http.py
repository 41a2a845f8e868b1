"""Messages as POST requests on one lasting connection. No redirect is followed, and no proxy is used."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from datetime import UTC
from typing import TYPE_CHECKING

from nodes.sinks.network.endpoint import Endpoint
from nodes.sinks.network.link import Message, Unavailable

if TYPE_CHECKING:
    from http.client import HTTPConnection, HTTPResponse

# These say that the address, the credentials or the moment is wrong. Any other 4xx blames the message.
WORTH_RETRYING = frozenset({401, 403, 404, 405, 407, 408, 421, 425, 429})

# How much of an answer is read, and how much of that is quoted as the reason for a refusal.
MAX_ANSWER_BYTES = 65_536
QUOTED_CHARACTERS = 500


def retry_after_s(header: str | None, now: float) -> float:
    """The pause that Retry-After asks for, in seconds or as a date (RFC 9110, 10.2.3); 0 if it makes no sense."""
    from email.utils import parsedate_to_datetime

    with suppress(ValueError):
        return max(0.0, float(header or 0))
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(header or "")
        return max(0.0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now)
    return 0.0


class HttpLink:
    def __init__(
        self,
        endpoint: Endpoint,
        path: str,
        headers: Callable[[Message], dict[str, str]],
        timeout_s: float,
        worth_retrying: Collection[int] = WORTH_RETRYING,
    ) -> None:
        self._endpoint = endpoint
        self._target = (path or "/") + (f"?{endpoint.query}" if endpoint.query else "")
        self._headers = headers
        self._timeout_s = timeout_s
        self._worth_retrying = worth_retrying
        self._connection: HTTPConnection | None = None

    def send(self, messages: Sequence[Message]) -> Iterator[str | None]:
        for message in messages:
            response, answer = self._exchange(message)
            status = f"{self._endpoint} answered {response.status}"
            if 200 <= response.status < 300:
                yield None
            elif 400 <= response.status < 500 and response.status not in self._worth_retrying:
                quote = " ".join(self._endpoint.hide(answer.decode(errors="replace")).split())[:QUOTED_CHARACTERS]
                yield f"{status} {quote!r}"
            else:
                mend = ", a redirect, which is never followed; give the final URL" * (response.status // 100 == 3)
                raise Unavailable(status + mend, retry_after_s(response.getheader("Retry-After"), time.time()))

    def idle(self) -> None:
        """The server may hang up, since another connection is soon made."""

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _exchange(self, message: Message) -> tuple[HTTPResponse, bytes]:
        import ssl

        if self._connection is not None:
            # That a server has hung up on an idle connection only shows when it is next used, and is no failure.
            with suppress(ConnectionError, ssl.SSLEOFError):
                return self._post(self._connection, message)
            self.close()
        self._connection = self._connect()
        return self._post(self._connection, message)

    def _connect(self) -> HTTPConnection:
        from http.client import HTTPConnection, HTTPSConnection

        endpoint = self._endpoint
        if endpoint.is_secure:
            return HTTPSConnection(endpoint.host, endpoint.port, timeout=self._timeout_s, context=endpoint.tls())
        return HTTPConnection(endpoint.host, endpoint.port, timeout=self._timeout_s)

    def _post(self, connection: HTTPConnection, message: Message) -> tuple[HTTPResponse, bytes]:
        headers = {"User-Agent": "flowgraph", **self._headers(message)}
        if authorization := self._endpoint.authorization():
            headers["Authorization"] = authorization

        connection.request("POST", self._target, message.body.encode(), headers)
        with connection.getresponse() as response:
            answer = response.read(MAX_ANSWER_BYTES)
        if len(answer) == MAX_ANSWER_BYTES:
            self.close()
        return response, answer
