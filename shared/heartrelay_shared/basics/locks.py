"""One at a time. A folder's lock is SQLite's, which is portable and dies with its holder."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from heartrelay_shared.basics.errors import InputError, StudyError

PYTHON_PARSER = threading.Lock()
"""Python 3.11's `ast.parse` can raise SystemError when two threads are in it."""


@contextmanager
def sole_use(folder: Path, complaint: str, patience_s: float = 2.0) -> Iterator[None]:
    """The patience covers a process that is still dying, or one that only asks `is_in_use`."""
    path = folder / "lock"
    try:
        with suppress(FileExistsError):  # to open and close it again would drop our own lock
            path.touch(0o600, exist_ok=False)
        connection = sqlite3.connect(path, timeout=patience_s, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{folder}: cannot be written: {error}") from error
    with closing(connection):
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise StudyError(f"{folder}: {complaint}") from None
        yield


def is_in_use(folder: Path) -> bool:
    try:
        with sole_use(folder, "is in use", patience_s=0.05):
            return False
    except StudyError:
        return True
