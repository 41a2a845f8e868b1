"""Signal handlers that last as long as a run."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# A node that never returns holds the local executor's only thread, so persistence must get the user out.
PRESSES_TO_ABORT = 3


@contextmanager
def handling(action: Callable[[], None], *signals: signal.Signals) -> Iterator[None]:
    """Only the main thread can have handlers; in any other this does nothing."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, lambda *_: action()) for number in signals if in_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def stopping_on_signals(stop: Callable[[], None]) -> AbstractContextManager[None]:
    """Call `stop` at Ctrl-C or SIGTERM, for the length of a `with` block."""
    presses = 0

    def on_signal() -> None:
        nonlocal presses
        presses += 1
        if presses == PRESSES_TO_ABORT:
            raise KeyboardInterrupt
        stop()

    return handling(on_signal, signal.SIGINT, signal.SIGTERM)
