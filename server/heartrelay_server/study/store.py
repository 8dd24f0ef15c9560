"""study.sqlite: making it, opening it, and erasing from it. docs/file-formats.md describes it."""

import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from heartrelay_server.study.schema import MIGRATIONS
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.link.address import Address

FORMAT = len(MIGRATIONS)
STORE_FILE = "study.sqlite"
BUSY_S = 60.0
CATCH_UP_S = 15.0
"""The longest that anyone waits for a standing server to publish a change."""
Store = sqlite3.Connection


def create_store(folder: Path, address: Address, fill: Callable[[Store], None]) -> None:
    """Built in memory and written whole, so that a study either exists or does not."""
    with closing(sqlite3.connect(":memory:")) as store:
        _migrate(store)
        with store:
            store.execute("INSERT INTO study (address) VALUES (?)", (str(address),))
            fill(store)
        write_atomically(folder / STORE_FILE, store.serialize(), private=True)


@contextmanager
def opened_store(folder: Path) -> Iterator[Store]:
    """Each `with store:` block inside is one transaction."""
    path = folder / STORE_FILE
    if not path.is_file():
        raise InputError(f"{folder}: is not a study; `heartrelay study init` makes one")
    try:
        with closing(sqlite3.connect(path, timeout=BUSY_S, isolation_level="IMMEDIATE")) as store:
            version = _format_of(store)
            if version > FORMAT:
                raise InputError(
                    f"{path}: has format {version}, and this release reads up to {FORMAT}; "
                    "upgrade heartrelay"
                )
            if version < 1:
                raise InputError(f"{path}: is not a study store")
            for pragma in ("journal_mode = WAL", "secure_delete = ON", "temp_store = MEMORY"):
                store.execute(f"PRAGMA {pragma}")
            if version < FORMAT:
                _migrate(store)
            sweep(store)
            yield store
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used: {error}") from error


def note_erasure(store: Store) -> None:
    """In the transaction that deletes, so that a crash cannot keep the bytes from being swept."""
    store.execute("UPDATE study SET unswept = unswept + 1, changes = changes + 1")


def sweep(store: Store) -> None:
    """Rewrite the store and empty its log, since SQLite leaves deleted rows in both."""
    if unswept := setting(store, "unswept"):
        store.execute("VACUUM")
        deadline = time.monotonic() + BUSY_S
        while store.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            if time.monotonic() > deadline:
                raise sqlite3.OperationalError("another program keeps its log from being erased")
            time.sleep(0.02)  # SQLite itself does not wait for another connection's checkpoint
        with store:
            store.execute("UPDATE study SET unswept = 0 WHERE unswept = ?", (unswept,))


def setting(store: Store, column: str) -> Any:
    return store.execute(f"SELECT {column} FROM study").fetchone()[0]


def note_published(store: Store, changes: int | None) -> None:
    with store:
        store.execute("UPDATE study SET published = ?", (changes,))


def is_unpublished(store: Store, change: int) -> bool:
    """Whether a standing server has yet to bring its files up to this change."""
    return (published := setting(store, "published")) is not None and published < change


def address_of(store: Store) -> Address:
    return Address.parse(setting(store, "address"))


def every_address_of(store: Store) -> list[Address]:
    """The present one first. Invitations that were sent earlier name the others."""
    return [address_of(store), *map(Address.parse, json.loads(setting(store, "former_addresses")))]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _format_of(store: Store) -> int:
    return store.execute("PRAGMA user_version").fetchone()[0]


def _migrate(store: Store) -> None:
    """In one transaction, which also keeps two processes from both doing it."""
    with store:
        store.execute("BEGIN IMMEDIATE")
        for script in MIGRATIONS[_format_of(store) :]:
            for statement in script.split(";\n"):
                store.execute(statement)
        store.execute(f"PRAGMA user_version = {FORMAT}")
