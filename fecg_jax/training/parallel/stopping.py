"""Turns a request to stop into one that waits for the step in hand."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def deferred_signals() -> Iterator[Callable[[], int]]:
    """Gives a function that returns the number of a SIGTERM or SIGINT that has arrived, or 0.

    A second SIGINT interrupts at once. A second SIGTERM does not, since a scheduler and a launcher
    may each pass on the same request.
    """
    arrived = 0

    def note(number: int, _: object) -> None:
        nonlocal arrived
        if arrived == number == signal.SIGINT:
            raise KeyboardInterrupt
        arrived = number

    with contextlib.ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT):
                handlers.callback(signal.signal, number, signal.signal(number, note) or signal.SIG_DFL)
        yield lambda: arrived
