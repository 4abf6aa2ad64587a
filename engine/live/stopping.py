"""Remembers Ctrl-C and SIGTERM, in case the interrupt that they raise is swallowed.

Inside a compiled kernel, or a plug-in's bare `except`, an interrupt turns into a failed forecast.
That must never be issued, because it could not be taken back.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_asked: list[int] = []


@contextmanager
def noting_stops() -> Iterator[None]:
    def handle(number: int, _: object) -> None:
        _asked.append(number)
        raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    except Exception:
        raise_if_stopped()
        raise
    finally:
        _asked.clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def raise_if_stopped() -> None:
    if _asked:
        raise KeyboardInterrupt
