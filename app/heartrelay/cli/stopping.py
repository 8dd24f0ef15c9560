"""Ending tidily when a service manager says so."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def tidy_on_sigterm(status: int = 128 + signal.SIGTERM) -> Iterator[None]:
    """Python's default is to die on the spot, with no `finally` run."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, lambda *_: sys.exit(status))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
