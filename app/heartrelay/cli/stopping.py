"""Ending tidily when a service manager says so."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def tidy_on_sigterm(is_a_good_end: Callable[[], bool] = bool) -> Iterator[None]:
    """Python's default is to die on the spot, with no `finally` run."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(
        signal.SIGTERM, lambda number, _: sys.exit(0 if is_a_good_end() else 128 + number)
    )
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
