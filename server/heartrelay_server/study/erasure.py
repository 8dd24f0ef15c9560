"""Taking a device or a person out of everything that the store holds.

Each function belongs inside a transaction, after which `store.sweep` removes the bytes.
"""

import json
from collections.abc import Callable

from heartrelay_server.study.roster import Device, Person, Roster, tombstone
from heartrelay_server.study.store import Store, note_erasure

Whose = Callable[[str], bool]
"""Whether a person's name is among those who are erased."""


def revoke_device(store: Store, device: Device) -> None:
    """Its name stays on the roster, and in the trainings that have ended."""
    Roster(store).change(device, "revoked", 1)
    _erase_contributions(store, device.name, _everyone_at(device.name))
    query = "SELECT number, enlisted FROM trainings WHERE NOT closed"
    for number, enlisted in store.execute(query).fetchall():
        if any(map(_everyone_at(device.name), json.loads(enlisted))):
            erase_steps(store, number)


def withdraw_device(store: Store, device: Device) -> None:
    """A name that has since been invited again is someone else's, and keeps what it has."""
    store.execute("DELETE FROM withdrawn WHERE ticket = ?", (tombstone(device.ticket_serial),))
    _leave_tombstone(store, device, None)
    store.execute("DELETE FROM devices WHERE ticket_serial = ?", (device.ticket_serial,))
    note_erasure(store)
    if Roster(store).live(device.name) is None:
        store.execute("DELETE FROM connected WHERE name = ?", (device.name,))
        _erase_contributions(store, device.name, _everyone_at(device.name))
        _erase_from_trainings(store, _everyone_at(device.name))


def withdraw_person(store: Store, device: Device, participant: int) -> None:
    if not Roster(store).places(device, [participant]).withdrawn:
        _leave_tombstone(store, device, participant)
    is_theirs = Person(device.name, participant).name.__eq__
    _erase_contributions(store, device.name, is_theirs)
    _erase_from_trainings(store, is_theirs)


def erase_standing_study(store: Store) -> None:
    """Everyone's contribution, and the model. What is published stays where it was written."""
    store.execute("DELETE FROM contributions")
    store.execute("DELETE FROM records")
    store.execute("UPDATE models SET result = NULL")
    store.execute("UPDATE study SET progress = NULL")
    note_erasure(store)


def erase_people(store: Store, device: str, names: set[str]) -> None:
    """For people who have no more runs to offer, and may come back."""
    _erase_contributions(store, device, names.__contains__)


def erase_steps(store: Store, training: int) -> None:
    """Of an unfinished training, which then begins again."""
    store.execute("DELETE FROM steps WHERE training = ?", (training,))
    store.execute(
        "UPDATE trainings SET result = NULL, delivered = 0, versions = '{}' WHERE number = ?",
        (training,),
    )
    note_erasure(store)


def _everyone_at(device: str) -> Whose:
    return lambda name: Person.named(name).device == device


def _leave_tombstone(store: Store, device: Device, participant: int | None) -> None:
    certificate = device.serial and tombstone(device.serial)
    store.execute(
        "INSERT INTO withdrawn VALUES (?, ?, ?)",
        (tombstone(device.ticket_serial), certificate, participant),
    )


def _erase_contributions(store: Store, device: str, whose: Whose) -> None:
    rows = store.execute("SELECT name FROM contributions WHERE device = ?", (device,)).fetchall()
    if theirs := [row for row in rows if whose(row[0])]:
        store.executemany("DELETE FROM contributions WHERE name = ?", theirs)
        store.execute("DELETE FROM records")  # no one can be taken out of a masked total
    _erase_from_results(store, "models", whose)
    note_erasure(store)


def _erase_from_trainings(store: Store, whose: Whose) -> None:
    query = "SELECT number, enlisted, versions, undelivered, closed, error FROM trainings"
    for number, *lists, closed, error in store.execute(query).fetchall():
        enlisted, versions, undelivered = map(json.loads, lists)
        if not (theirs := [name for name in {*enlisted, *undelivered} if whose(name)]):
            continue
        store.execute(
            "UPDATE trainings SET enlisted = ?, versions = ?, undelivered = ?, error = ?"
            " WHERE number = ?",
            (
                json.dumps([name for name in enlisted if not whose(name)]),
                json.dumps({name: v for name, v in versions.items() if not whose(name)}),
                json.dumps([name for name in undelivered if not whose(name)]),
                error and error.splitlines()[0],  # the rest names people
                number,
            ),
        )
        store.executemany(
            "DELETE FROM left_out WHERE training = ? AND name = ?", [(number, n) for n in theirs]
        )
        if closed:  # only the number of its steps is still of use
            store.execute(
                "UPDATE steps SET people = '[]', totals = NULL WHERE training = ?", (number,)
            )
        else:
            erase_steps(store, number)
    _erase_from_results(store, "trainings", whose)


def _erase_from_results(store: Store, table: str, whose: Whose) -> None:
    """A model that holds someone's statistics goes. Any other only stops naming them."""
    query = f"SELECT number, result FROM {table} WHERE result IS NOT NULL"
    for number, text in store.execute(query).fetchall():
        result = json.loads(text)
        result["left_out"] = {n: why for n, why in result["left_out"].items() if not whose(n)}
        kept = None if any(map(whose, result["people"])) else json.dumps(result)
        store.execute(f"UPDATE {table} SET result = ? WHERE number = ?", (kept, number))
