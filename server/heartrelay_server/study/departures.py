"""departures.txt: who was revoked or withdrawn, kept apart so that no older store undoes it."""

import re
from pathlib import Path

from heartrelay_server.study import erasure
from heartrelay_server.study.roster import Roster, tombstone
from heartrelay_server.study.store import Store, note_published, sweep
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import remove_drafts, write_atomically

DEPARTURES_FILE = "departures.txt"
_HEADING = "# heartrelay departures, format 1"
_LINE = re.compile(r"revoked [0-9a-f]{64}|withdrawn [0-9a-f]{64}( [1-9][0-9]{0,9})?")


def reconcile(folder: Path, store: Store) -> None:
    """Bring the store and the file each up to the other, and sweep what that erases."""
    path = folder / DEPARTURES_FILE
    listed = read_departures(path) if path.exists() else set()
    if listed != _in_store(store):
        with store:
            store.execute("BEGIN IMMEDIATE")
            listed = read_departures(path) if path.exists() else set()
            _carry_out(store, listed - _in_store(store))
            if unlisted := _in_store(store) - listed:
                write_departures(path, listed | unlisted)
    sweep(store)


def take_over(folder: Path, store: Store) -> None:
    """When a server starts. One that was killed may have left half a result, with names in it."""
    with store:
        store.execute("BEGIN IMMEDIATE")  # the commands write their files inside a transaction
        remove_drafts(folder)
    note_published(store, None)
    reconcile(folder, store)


def read_departures(path: Path) -> set[str]:
    try:
        return departures_in(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def departures_in(content: bytes, source: str) -> set[str]:
    heading, *lines = map(str.strip, content.decode("utf-8-sig", "replace").splitlines() or [""])
    if heading != _HEADING:
        raise InputError(f"{source}: is not a study's {DEPARTURES_FILE} that this release can read")
    for number, line in enumerate(lines, 2):
        if line and not _LINE.fullmatch(line):
            raise InputError(f"{source}: line {number} is damaged")
    return set(filter(None, lines))


def write_departures(path: Path, lines: set[str]) -> None:
    write_atomically(path, "\n".join([_HEADING, *sorted(lines), ""]), private=True)


def _in_store(store: Store) -> set[str]:
    revoked = store.execute("SELECT ticket_serial FROM devices WHERE revoked").fetchall()
    withdrawn = store.execute("SELECT ticket, participant FROM withdrawn").fetchall()
    return {f"revoked {tombstone(serial)}" for (serial,) in revoked} | {
        f"withdrawn {ticket} {participant or ''}".strip() for ticket, participant in withdrawn
    }


def _carry_out(store: Store, lines: set[str]) -> None:
    devices = {tombstone(device.ticket_serial): device for device in Roster(store).everyone()}
    # A whole device's withdrawal comes last, as it removes the row that the others need.
    for kind, ticket, *participant in sorted(map(str.split, lines), key=lambda w: (w[0], -len(w))):
        if (device := devices.get(ticket)) is None:
            continue
        if kind == "revoked":
            erasure.revoke_device(store, device)
        elif participant:
            erasure.withdraw_person(store, device, int(participant[0]))
        else:
            erasure.withdraw_device(store, device)
