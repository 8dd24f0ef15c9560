"""Each person's row in a standing study: what they last sent, when, and from which files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from heartrelay_server.study import erasure
from heartrelay_server.study.links import Link
from heartrelay_server.study.roster import Person, Roster
from heartrelay_server.study.store import Store, now, setting

FEW_PEOPLE = 200
"""Up to here a visit waits for all that follows from it. Beyond, that is done for many at once."""
_WILLING = "FROM contributions WHERE refusal IS NULL"


class Entry(NamedTuple):
    version: str
    time: str
    """Empty until their statistics have come."""
    refusal: str | None
    change: int
    is_scored: bool


class Gone(Exception):
    """The device, or one of its people, was revoked or withdrawn during its visit."""


@dataclass(frozen=True)
class Contributions:
    store: Store

    @contextmanager
    def writing_for(self, link: Link) -> Iterator[None]:
        """A transaction that cannot bring back what another process has just erased."""
        with self.store:
            self.store.execute("BEGIN IMMEDIATE")
            roster = Roster(self.store)
            device = roster.with_certificate(link.serial)
            if (
                not device
                or device.revoked
                or roster.places(device, link.places.admitted).withdrawn
            ):
                raise Gone
            yield

    def of(self, device: str) -> dict[str, Entry]:
        return self._entries("device", device)

    def entry(self, person: Person) -> Entry | None:
        return self._entries("name", person.name).get(person.name)

    def count(self) -> int:
        return self.store.execute(f"SELECT count(*) {_WILLING}").fetchone()[0]

    def count_at(self, device: str) -> int:
        return sum(not entry.refusal for entry in self.of(device).values())

    def are_many(self) -> bool:
        query = f"SELECT 1 {_WILLING} LIMIT 1 OFFSET ?"
        return self.store.execute(query, (FEW_PEOPLE,)).fetchone() is not None

    def devices(self) -> int:
        return self.store.execute(f"SELECT count(DISTINCT device) {_WILLING}").fetchone()[0]

    def versions(self) -> dict[str, str]:
        return dict(self.store.execute(f"SELECT name, version {_WILLING}"))

    def refusals(self) -> dict[str, str]:
        query = "SELECT name, refusal FROM contributions WHERE refusal IS NOT NULL ORDER BY name"
        return dict(self.store.execute(query))

    def traffic(self) -> tuple[float, float]:
        """The mean bytes to and from a person, for their latest contribution."""
        sent, received = self.store.execute(
            f"SELECT avg(bytes_sent), avg(bytes_received) {_WILLING}"
        ).fetchone()
        return sent or 0.0, received or 0.0

    def accept(
        self, person: Person, version: int, smallest_group: int, answer: bytes | None
    ) -> None:
        """With masked sums there is no `answer` to keep. The same one again changes no model."""
        same = self.store.execute(
            "UPDATE contributions SET version = ?, time = ?"
            " WHERE name = ? AND answer = ? AND smallest_group = ?",
            (str(version), now(), person.name, answer, smallest_group),
        )
        if not same.rowcount:
            earlier = self.entry(person)
            time = now() if answer else earlier.time if earlier else ""
            self._replace(person, version, time, None, smallest_group, answer)

    def refuse(self, person: Person, version: int, reason: str) -> None:
        """What they had sent before no longer stands for their runs, or their policy."""
        earlier = self.entry(person)
        if earlier and earlier.time:
            erasure.erase_people(self.store, person.device, {person.name})
        if not earlier or earlier.time or earlier.refusal != reason:
            self._replace(person, version, "", reason, 0, None)

    def add_traffic(self, person: Person, sent: int, received: int) -> None:
        self.store.execute(
            "UPDATE contributions SET bytes_sent = bytes_sent + ?,"
            " bytes_received = bytes_received + ? WHERE name = ?",
            (sent, received, person.name),
        )

    def note_change(self) -> int:
        self.store.execute("UPDATE study SET changes = changes + 1")
        return setting(self.store, "changes")

    def _entries(self, column: str, value: str) -> dict[str, Entry]:
        query = (
            "SELECT name, version, time, refusal, change, errors IS NOT NULL FROM contributions"
            f" WHERE {column} = ?"
        )
        return {name: Entry(*row) for name, *row in self.store.execute(query, (value,))}

    def _replace(
        self,
        person: Person,
        version: int,
        time: str,
        refusal: str | None,
        smallest_group: int,
        answer: bytes | None,
    ) -> None:
        facts = (str(version), time, refusal, smallest_group, self.note_change(), answer)
        self.store.execute(
            "REPLACE INTO contributions VALUES (?, ?, ?, ?, ?, ?, ?, 0, 0, NULL, ?)",
            (person.name, person.device, *facts),
        )
