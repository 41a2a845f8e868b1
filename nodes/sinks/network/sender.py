"""The thread that takes a spool's messages to their receiver, in order, for as long as that takes."""

import itertools
import math
import random
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from nodes.sinks.network.link import VERSION, Link, Message, Unavailable
from nodes.sinks.network.spool import Spool
from nodes.sinks.rows import to_json

# The pause after a failure doubles from the first to the longest, and a random part of it is left out so that sinks
# which failed together do not return together.
FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 30.0
JITTER = 0.25

# A receiver that asks for a longer pause than this is taken to be mistaken.
LONGEST_RETRY_AFTER_S = 24 * 3600.0

# How many messages a link is given at a time, and how often an idle one is looked after.
HANDFUL = 100
IDLE_S = 1.0

# A complaint that goes on is repeated no more often.
REMIND_EVERY_S = 60.0


def pause_s(failures: int) -> float:
    return min(FIRST_PAUSE_S * 2 ** min(failures - 1, 20), LONGEST_PAUSE_S) * random.uniform(1 - JITTER, 1)


class Sender:
    """`hide` takes secrets out of whatever a receiver or a library has said, before that is logged or stored."""

    def __init__(self, spool: Spool, link: Link, warn: Callable[[str], None], hide: Callable[[str], str]) -> None:
        self._spool = spool
        self._link = link
        self._warn = warn
        self._hide = hide

        self._failures = 0
        self._refusals = 0
        self._complained_at: dict[str, float] = {}
        self._stopped = threading.Event()
        self._hurried = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"sender of {spool.folder.name}", daemon=True)
        self._thread.start()

    def hurry(self) -> None:
        """The run is ending, so pauses are kept short, unless the receiver has asked for them."""
        self._hurried.set()

    def stop(self, timeout_s: float = 0.0) -> None:
        """The thread ends once the receiver has answered, or has run out of time."""
        self._stopped.set()
        self._hurried.set()
        self._spool.interrupt()
        self._thread.join(timeout_s)

    def complain(self, about: str, message: str) -> None:
        if time.monotonic() - self._complained_at.get(about, -math.inf) >= REMIND_EVERY_S:
            self._complained_at[about] = time.monotonic()
            self._warn(self._hide(message))

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._deliver_some()
            except Exception as error:  # whatever it is, the messages are safe, and giving up would help nobody
                self._hang_up()
                self._back_off(error)
        self._hang_up()

    def _deliver_some(self) -> None:
        first, lines = self._spool.peek(HANDFUL, IDLE_S)
        if self._stopped.is_set():
            return
        if not lines:
            self._link.idle()
            return

        messages = list(filter(None, itertools.takewhile(bool, map(Message.from_line, lines))))
        if not messages:
            self._set_aside({"line": lines[0].decode(errors="replace")}, "it is damaged, or of another version")
            self._spool.settle(first)
            return

        for number, message, refusal in zip(itertools.count(first), messages, self._link.send(messages)):
            if refusal is not None:
                self._set_aside(message._asdict(), refusal)
            self._spool.settle(number)
            self._note_answer()
            if self._stopped.is_set():
                return

    def _set_aside(self, fields: dict[str, object], reason: str) -> None:
        entry = {"version": VERSION, **fields, "reason": self._hide(reason)}
        self._spool.set_aside((to_json(entry) + "\n").encode())
        self._refusals += 1
        self.complain("refusal", f"a message is set aside in {self._spool.refused} ({self._refusals} so far): {reason}")

    def _note_answer(self) -> None:
        if self._failures:
            self._failures = 0
            self.complain("recovery", f"delivering again, with {len(self._spool)} messages to make up")

    def _back_off(self, error: Exception) -> None:
        if self._stopped.is_set():
            return
        self._failures += 1
        cause = str(error) if isinstance(error, Unavailable | OSError) else f"{type(error).__name__}: {error}"
        self.complain("failure", f"can't deliver: {cause}. Messages wait in {self._spool.folder}, and it tries again")

        asked_s = min(error.retry_after_s, LONGEST_RETRY_AFTER_S) if isinstance(error, Unavailable) else 0.0
        shortest_s = max(asked_s, pause_s(min(self._failures, 3)))
        self._stopped.wait(shortest_s)
        self._hurried.wait(max(0.0, pause_s(self._failures) - shortest_s))

    def _hang_up(self) -> None:
        with suppress(Exception):
            self._link.close()
