"""study.sqlite: its schema, and opening it. docs/file-formats.md describes it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.link.address import Address

FORMAT = 1
STORE_FILE = "study.sqlite"
Store = sqlite3.Connection

_SCHEMA = f"""
CREATE TABLE study (address TEXT NOT NULL);
CREATE TABLE devices (
    name TEXT NOT NULL,
    most_participants INTEGER NOT NULL,
    ticket_serial TEXT NOT NULL UNIQUE,
    public_key BLOB,
    certificate TEXT,
    serial TEXT UNIQUE,
    revoked INTEGER NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX live_names ON devices (name) WHERE NOT revoked;
CREATE TABLE connected (name TEXT PRIMARY KEY, people INTEGER NOT NULL);
CREATE TABLE trainings (
    number INTEGER PRIMARY KEY,
    options TEXT NOT NULL,
    enlisted TEXT NOT NULL,
    result TEXT,
    delivered INTEGER NOT NULL DEFAULT 0,
    closed INTEGER NOT NULL DEFAULT 0,
    error TEXT
);
CREATE TABLE steps (
    training INTEGER NOT NULL REFERENCES trainings,
    people TEXT NOT NULL,
    log_evidence REAL,
    objective REAL
);
CREATE TABLE posteriors (training INTEGER PRIMARY KEY REFERENCES trainings, latest BLOB NOT NULL);
CREATE TABLE left_out (
    training INTEGER NOT NULL REFERENCES trainings,
    name TEXT NOT NULL,
    reason TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
"""


def create_store(folder: Path, address: Address) -> None:
    """Built in memory and written whole, so that a study either exists or does not."""
    with closing(sqlite3.connect(":memory:")) as store:
        store.executescript(_SCHEMA)
        with store:
            store.execute("INSERT INTO study VALUES (?)", (str(address),))
        write_atomically(folder / STORE_FILE, store.serialize(), private=True)


@contextmanager
def opened_store(folder: Path) -> Iterator[Store]:
    """Each `with store:` block inside is one transaction."""
    path = folder / STORE_FILE
    if not path.is_file():
        raise InputError(f"{folder}: is not a study; `heartrelay study init` makes one")
    try:
        with closing(sqlite3.connect(path, timeout=30, isolation_level="IMMEDIATE")) as store:
            (version,) = store.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise InputError(
                    f"{path}: has format {version}, and this release reads up to {FORMAT}; "
                    "upgrade heartrelay"
                )
            if version < 1:
                raise InputError(f"{path}: is not a study store")
            store.execute("PRAGMA journal_mode = WAL")
            yield store
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used: {error}") from error


def address_of(store: Store) -> Address:
    return Address.parse(store.execute("SELECT address FROM study").fetchone()[0])
