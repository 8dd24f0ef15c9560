"""The masked sums that are open in a standing study, and when each phase closes."""

import time
from collections import defaultdict

from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.study.standing.masked_training import MaskedTraining
from heartrelay_server.study.standing.records import Records
from heartrelay_server.study.stored_groups import groups_for, warn_of_newcomers
from heartrelay_server.training.masking import MaskedSum

LATE = "did not visit in time"


class Phases:
    """While one sum is unmasked, keys are gathered for the next, so that it takes two visits.

    Making one, and each change, belongs inside a transaction.
    """

    def __init__(
        self, charter: Charter, contributions: Contributions, editions: Editions, started: float
    ) -> None:
        self._charter, self._contributions, self._started = charter, contributions, started
        self._store = contributions.store
        self.training = MaskedTraining(charter, contributions, editions)
        self._groups = groups_for(charter.study, charter.training)
        course = self.training.course
        if course.is_new:
            self._groups.start_afresh()
            course.save()
        serials = map(int, course.heading.known)
        self.sums = {serial: MaskedSum(self._records(serial), self._groups) for serial in serials}

    @property
    def current(self) -> MaskedSum | None:
        return self.sums.get(self.training.course.heading.serial)

    def settle(self) -> None:
        """Take every step that needs no device."""
        heading = self.training.course.heading
        while True:
            total = self.current
            if total is None or total.phase == "offer":
                if not self.training.has_a_question():
                    return
                if total is None or self._is_unfit(total):
                    total = self._open(heading.serial)
                    self._enter_phase()
                if heading.is_resting:
                    heading.is_resting = False
                    self._enter_phase()
            elif total.phase == "reveal" and heading.serial + 1 not in self.sums:
                self._open(heading.serial + 1)
            if total.phase in ("done", "failed"):
                self.training.conclude(total, heading.known.pop(str(heading.serial)))
                self._records(heading.serial).clear()
                del self.sums[heading.serial]
                heading.serial += 1
            elif self._may_close(total):
                self._close(total)
            else:
                return
            self._enter_phase()

    def _is_unfit(self, total: MaskedSum) -> bool:
        """Keys that were gathered before a rest cannot serve those who have joined since."""
        course = self.training.course
        known = set(course.heading.known[str(course.heading.serial)])
        is_outdated = self._records(course.heading.serial)["series"] != self._groups.series
        has_newcomers = course.heading.is_resting and self._contributions.versions().keys() - known
        return is_outdated or bool(has_newcomers and len(self._groups.cells.parties))

    def _open(self, serial: int) -> MaskedSum:
        people, parties = sorted(self._contributions.versions()), self._parties()
        warn_of_newcomers(self._groups.begin_training(people))
        template = self._charter.task(len(people))
        self.sums[serial] = MaskedSum.start(self._records(serial), self._groups, parties, template)
        self.training.course.heading.known[str(serial)] = people
        self.training.course.save()
        return self.sums[serial]

    def _may_close(self, total: MaskedSum) -> bool:
        if total.waiting and not (total.can_finish or self.is_overdue()):
            return False
        if total.phase != "offer":
            return True
        parties = self._parties()
        for device, numbers in parties.items():  # one may be in the middle of its first visit
            total.add(device, numbers)
        if total.waiting and not self.is_overdue():
            return False
        missing = total.waiting | total.left_out.keys()
        return not self.training.lack(
            [Person(d, n).name for d in parties.keys() - missing for n in parties[d]]
        )

    def _close(self, total: MaskedSum) -> None:
        if total.phase in ("offer", "contribute"):
            for device in total.waiting:
                self.training.lose(device, LATE)
        if total.phase == "offer":
            query = self.training.next_query()
            total.pose(query.question(), query.length)
        total.advance()

    def is_overdue(self) -> bool:
        """A server that was down gives devices some time to find it up again."""
        wait_s, opened_at = self._charter.phase_wait_s, self.training.course.heading.opened_at
        return time.time() > max(opened_at + wait_s, self._started + wait_s / 2)

    def _enter_phase(self) -> None:
        self.training.course.heading.opened_at = time.time()
        self.training.course.save()

    def _parties(self) -> dict[str, list[int]]:
        parties = defaultdict(list)
        for person in map(Person.named, self._contributions.versions()):
            parties[person.device].append(person.participant)
        return parties

    def _records(self, serial: int) -> Records:
        return Records(self._store, f"sum {serial}")
