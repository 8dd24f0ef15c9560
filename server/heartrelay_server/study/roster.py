"""The devices of a study: who is invited, enrolled, revoked and connected."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from heartrelay_server.study.store import Store


class Device(NamedTuple):
    name: str
    most_participants: int
    ticket_serial: str
    public_key: bytes | None
    certificate: str | None
    serial: str | None
    revoked: bool


_SELECT = f"SELECT {', '.join(Device._fields)} FROM devices"


@dataclass(frozen=True)
class Roster:
    """A revoked device keeps its row, so that its name can be invited again."""

    store: Store

    def latest_of_each_name(self) -> dict[str, Device]:
        rows = self.store.execute(f"{_SELECT} ORDER BY name, rowid")
        return {row[0]: Device(*row) for row in rows}

    def live(self, name: str) -> Device | None:
        return self._one("name = ? AND NOT revoked", name)

    def with_ticket(self, serial: str) -> Device | None:
        return self._one("ticket_serial = ?", serial)

    def with_certificate(self, serial: str) -> Device | None:
        return self._one("serial = ?", serial)

    def revoked(self) -> tuple[set[str], set[str]]:
        """The names that have not been invited again, and every revoked certificate."""
        rows = self.store.execute("SELECT name, serial FROM devices WHERE revoked").fetchall()
        return {name for name, _ in rows if not self.live(name)}, {serial for _, serial in rows}

    def add(self, name: str, most_participants: int, ticket_serial: str) -> None:
        self.store.execute(
            "INSERT INTO devices (name, most_participants, ticket_serial) VALUES (?, ?, ?)",
            (name, most_participants, ticket_serial),
        )

    def enrol(self, ticket_serial: str, public_key: bytes, certificate: str, serial: str) -> None:
        self.store.execute(
            "UPDATE devices SET public_key = ?, certificate = ?, serial = ?"
            " WHERE ticket_serial = ?",
            (public_key, certificate, serial, ticket_serial),
        )

    def revoke(self, name: str) -> None:
        self.store.execute("UPDATE devices SET revoked = 1 WHERE name = ?", (name,))

    def connected(self) -> dict[str, int]:
        """The people behind each connection, as the server last recorded them."""
        return dict(self.store.execute("SELECT name, people FROM connected"))

    def set_connected(self, people: Mapping[str, int]) -> None:
        self.store.execute("DELETE FROM connected")
        self.store.executemany("INSERT INTO connected VALUES (?, ?)", people.items())

    def _one(self, condition: str, value: str) -> Device | None:
        row = self.store.execute(f"{_SELECT} WHERE {condition}", (value,)).fetchone()
        return Device(*row) if row else None
