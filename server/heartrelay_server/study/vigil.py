"""What would spoil a training that is under way: new runs, a revocation, a withdrawal."""

import json
from collections import Counter

from heartrelay_server.study.links import REVOKED
from heartrelay_server.study.roster import Person, Roster
from heartrelay_server.study.store import Store, setting
from heartrelay_server.study.stored_journal import StoredJournal
from heartrelay_server.study.upkeep import ending_of
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError

MOST_CHANGES = 3


class StartAgain(Exception):
    """The steps so far are of data that the model must not be of. The text says why."""


class Vigil:
    def __init__(self, store: Store, journal: StoredJournal) -> None:
        self._store, self._journal = store, journal
        self._changes = -1
        self._serials = Roster(store).live_serials()
        self._new_runs: Counter[str] = Counter()

    def note_serials(self) -> None:
        """So that a name which is revoked and invited again is not taken for the same device."""
        self._serials = Roster(self._store).live_serials()

    def look(self) -> None:
        """At what the operator, or a device that leaves, has done to the store."""
        journal, changes = self._journal, setting(self._store, "changes")
        if changes == self._changes or not journal.number:
            return
        self._changes = changes
        if ending := ending_of(self._store, journal.number):
            raise StudyError(ending)
        query = "SELECT enlisted FROM trainings WHERE number = ?"
        remaining = json.loads(self._store.execute(query, (journal.number,)).fetchone()[0])
        if len(remaining) < len(journal.enlisted):
            journal.enlisted = remaining
            raise StartAgain("someone has withdrawn")

    def hear(self, device: str, version: int) -> None:
        """A model is of the runs that each device had when the training began, or began again."""
        if self._journal.result or self._journal.versions.setdefault(device, version) == version:
            return
        if self._journal.has_spent_privacy:
            return
        self._new_runs[device] += 1
        if self._new_runs[device] > MOST_CHANGES:
            for name in self._journal.enlisted:
                if Person.named(name).device == device:
                    self._journal.leave_out(name, "its runs kept changing during training")
        raise StartAgain(f"the runs of {device} have changed")

    def leave_out_the_revoked(self) -> set[str]:
        serials, journal = Roster(self._store).live_serials(), self._journal
        devices = {name: Person.named(name).device for name in journal.enlisted}
        revoked = {
            name
            for name, device in devices.items()
            if device not in serials or serials[device] != self._serials.get(device)
        }
        for name in sorted(revoked - journal.left_out.keys()):
            journal.leave_out(name, REVOKED.reason)
        return revoked

    def require_publishable(self, result: Result) -> None:
        self.look()
        if revoked := self.leave_out_the_revoked().intersection(result.people):
            raise StartAgain(f"{min(revoked)} has been revoked")
