"""The devices of a study: who is invited, enrolled, revoked, withdrawn and connected."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from heartrelay_server.study.store import Store, now


class Person(NamedTuple):
    device: str
    participant: int

    @property
    def name(self) -> str:
        return f"{self.device}/{self.participant}" if self.participant else self.device

    @classmethod
    def named(cls, name: str) -> Self:
        device, _, participant = name.partition("/")
        return cls(device, int(participant or 0))


class Device(NamedTuple):
    name: str
    most_participants: int
    ticket_serial: str
    public_key: bytes | None
    certificate: str | None
    serial: str | None
    revoked: bool
    last_seen: str | None
    note: str | None
    """What the operator should know of its latest connection."""


class Places(NamedTuple):
    """What becomes of the participants that a device brings."""

    admitted: tuple[int, ...]
    over_limit: tuple[int, ...]
    withdrawn: tuple[int, ...]


_SELECT = f"SELECT {', '.join(Device._fields)} FROM devices"


def tombstone(serial: str) -> str:
    """Enough to know a certificate again, and nothing that a search for its holder would find."""
    return hashlib.sha256(serial.encode()).hexdigest()


@dataclass(frozen=True)
class Roster:
    """A revoked device keeps its row, and its name can be invited again. One that left has none."""

    store: Store

    def everyone(self) -> list[Device]:
        return [Device(*row) for row in self.store.execute(f"{_SELECT} ORDER BY name, rowid")]

    def latest_of_each_name(self) -> dict[str, Device]:
        return {device.name: device for device in self.everyone()}

    def live(self, name: str) -> Device | None:
        return self._one("name = ? AND NOT revoked", name)

    def live_serials(self) -> dict[str, str | None]:
        """By name, for every device that is not revoked."""
        return dict(self.store.execute("SELECT name, serial FROM devices WHERE NOT revoked"))

    def with_ticket(self, serial: str) -> Device | None:
        return self._one("ticket_serial = ?", serial)

    def with_certificate(self, serial: str) -> Device | None:
        return self._one("serial = ?", serial)

    def has_left(self, serial: str) -> bool:
        """Whether this ticket or certificate was that of a device which is withdrawn."""
        query = "SELECT 1 FROM withdrawn WHERE participant IS NULL AND ? IN (ticket, certificate)"
        return self.store.execute(query, (tombstone(serial),)).fetchone() is not None

    def places(self, device: Device, participants: Collection[int]) -> Places:
        """Those who came first have the lowest numbers, and keep their places."""
        query = "SELECT participant FROM withdrawn WHERE ticket = ?"
        gone = {n for (n,) in self.store.execute(query, (tombstone(device.ticket_serial),))}
        staying, limit = tuple(sorted(set(participants) - gone)), device.most_participants
        return Places(staying[:limit], staying[limit:], tuple(sorted(gone & set(participants))))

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

    def change(self, device: Device, column: str, value: object) -> None:
        self.store.execute(
            f"UPDATE devices SET {column} = ? WHERE ticket_serial = ?",
            (value, device.ticket_serial),
        )

    def connected(self) -> dict[str, int]:
        """The people behind each connection, as the server last recorded them."""
        return dict(self.store.execute("SELECT name, people FROM connected"))

    def set_connected(self, people: Mapping[str, int], seen: Iterable[str]) -> None:
        self.store.execute("DELETE FROM connected")
        self.store.executemany(  # by way of the roster, which someone may just have left
            "INSERT INTO connected SELECT name, ?2 FROM devices WHERE name = ?1 AND NOT revoked",
            people.items(),
        )
        self.store.executemany(
            "UPDATE devices SET last_seen = ? WHERE name = ? AND NOT revoked",
            [(now(), name) for name in seen],
        )

    def _one(self, condition: str, value: str) -> Device | None:
        row = self.store.execute(f"{_SELECT} WHERE {condition}", (value,)).fetchone()
        return Device(*row) if row else None
