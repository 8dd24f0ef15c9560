"""Masked sums across visits: which are open, and what is due from a device."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Edition, Editions
from heartrelay_server.study.standing.masked_training import MaskedTraining
from heartrelay_server.study.standing.records import Records
from heartrelay_server.study.standing.visit import Visit
from heartrelay_server.study.store import now, setting
from heartrelay_server.study.stored_groups import groups_for, warn_of_newcomers
from heartrelay_server.training.masking import MaskedSum
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage

LATE = "did not visit in time"
_AWAITED = {
    "offer": "a key",
    "contribute": "masked terms",
    "confirm": "a signature",
    "reveal": "shares",
}


class MaskedRounds:
    """While one sum is unmasked, keys are gathered for the next, so that it takes two visits."""

    def __init__(self, charter: Charter, contributions: Contributions, editions: Editions) -> None:
        self._charter, self._contributions, self._editions = charter, contributions, editions
        self._store = contributions.store
        self._started = time.time()
        self._training: MaskedTraining
        self._sums: dict[int, MaskedSum] = {}
        self._is_loaded, self._settled = False, (-1, False)

    async def first_answer(self, visit: Visit, person: Person, group: int) -> None:
        return None

    async def after_delivery(self, visit: Visit, edition: Edition) -> None:
        return None

    async def go_on(self, visit: Visit) -> None:
        while visit.link.people and (due := self._due_from(visit)):
            total, phase, task = due
            reply = await visit.exchange(visit.link.people[0], task)
            with self._contributions.writing_for(visit.link), self._in_step():
                if total in self._sums.values() and total.phase == phase:
                    self._take(visit, total, reply)

    def look(self) -> object:
        moment = setting(self._store, "changes"), self._is_loaded and self._is_overdue()
        if moment != self._settled:
            with self._store:
                self._store.execute("BEGIN IMMEDIATE")
                with self._in_step():
                    self._settle()
            self._settled = setting(self._store, "changes"), self._is_overdue()
        return [(id(total), total.phase) for total in self._sums.values()]

    def progress(self) -> str:
        heading, total = self._training.course.heading, self._current
        if total is None or (total.phase == "offer" and not self._training.has_a_question()):
            return heading.obstacle and f"Training is held up, as {heading.obstacle}."
        if total.phase == "offer" and (lack := self._training.lack(self._contributions.versions())):
            return lack
        devices = counted(len(total.waiting), "device")
        return (
            f"Masked round {heading.serial + 1} waits for {_AWAITED[total.phase]} from {devices}."
        )

    @property
    def _current(self) -> MaskedSum | None:
        return self._sums.get(self._training.course.heading.serial)

    @contextmanager
    def _in_step(self) -> Iterator[None]:
        """Inside a transaction. What is in memory follows the store, which others may erase."""
        if not (self._is_loaded and self._training.course.is_stored()):
            self._load()
        try:
            yield
        except BaseException:
            self._is_loaded = False  # the transaction is undone
            raise

    def _load(self) -> None:
        self._training = MaskedTraining(self._charter, self._contributions, self._editions)
        self._groups = groups_for(self._charter.study, self._charter.training)
        course = self._training.course
        if course.is_new:
            self._groups.start_afresh()
            course.save()
        serials = map(int, course.heading.known)
        self._sums = {n: MaskedSum(self._records(n), self._groups) for n in serials}
        self._is_loaded = True

    def _due_from(self, visit: Visit) -> tuple[MaskedSum, str, bytes] | None:
        device = visit.link.device
        self.look()
        with self._contributions.writing_for(visit.link), self._in_step():
            entries = self._contributions.of(device).items()
            numbers = [
                Person.named(name).participant for name, entry in entries if not entry.refusal
            ]
            for total in self._sums.values():
                if total.phase == "offer" and numbers:
                    if device in total.left_out:  # it has since said that it is ready
                        total.withdraw(device)
                    total.add(device, numbers)
        tasks = ((total, total.phase, total.task_for(device)) for total in self._sums.values())
        return next(((total, phase, task) for total, phase, task in tasks if task), None)

    def _take(self, visit: Visit, total: MaskedSum, reply: pb.Reply) -> None:
        device, phase = visit.link.device, total.phase
        with suppress(InvalidMessage):  # the sum has noted why
            total.receive(device, reply)
        visit.save_traffic()
        if reason := total.left_out.get(device):
            is_passing = phase != "offer" and reply.failure == pb.FAILURE_LOST_SECRETS
            self._training.lose(device, None if is_passing else reason)
        elif phase == "contribute":
            self._store.execute(
                "UPDATE contributions SET time = ? WHERE device = ? AND refusal IS NULL",
                (now(), device),
            )
            self._training.note_terms_of(device)
        self._settle()

    def _settle(self) -> None:
        """Take every step that needs no device."""
        heading = self._training.course.heading
        while True:
            total = self._current
            if total is None or total.phase == "offer":
                if not self._training.has_a_question():
                    return
                if total is None or self._is_unfit(total):
                    total = self._open(heading.serial)
                    self._enter_phase()
                if heading.is_resting:
                    heading.is_resting = False
                    self._enter_phase()
            elif total.phase == "reveal" and heading.serial + 1 not in self._sums:
                self._open(heading.serial + 1)
            if total.phase in ("done", "failed"):
                self._training.conclude(total, heading.known.pop(str(heading.serial)))
                self._records(heading.serial).clear()
                del self._sums[heading.serial]
                heading.serial += 1
            elif self._may_close(total):
                self._close(total)
            else:
                return
            self._enter_phase()

    def _is_unfit(self, total: MaskedSum) -> bool:
        """Keys that were gathered before a rest cannot serve those who have joined since."""
        course = self._training.course
        known = set(course.heading.known[str(course.heading.serial)])
        is_outdated = self._records(course.heading.serial)["series"] != self._groups.series
        has_newcomers = course.heading.is_resting and self._contributions.versions().keys() - known
        return is_outdated or bool(has_newcomers and len(self._groups.cells.parties))

    def _open(self, serial: int) -> MaskedSum:
        people, parties = sorted(self._contributions.versions()), self._parties()
        warn_of_newcomers(self._groups.begin_training(people))
        template = self._charter.task(len(people))
        self._sums[serial] = MaskedSum.start(self._records(serial), self._groups, parties, template)
        self._training.course.heading.known[str(serial)] = people
        self._training.course.save()
        return self._sums[serial]

    def _may_close(self, total: MaskedSum) -> bool:
        if total.waiting and not (total.can_finish or self._is_overdue()):
            return False
        if total.phase != "offer":
            return True
        parties = self._parties()
        for device, numbers in parties.items():  # one may be in the middle of its first visit
            total.add(device, numbers)
        if total.waiting and not self._is_overdue():
            return False
        missing = total.waiting | total.left_out.keys()
        return not self._training.lack(
            [Person(d, n).name for d in parties.keys() - missing for n in parties[d]]
        )

    def _close(self, total: MaskedSum) -> None:
        if total.phase in ("offer", "contribute"):
            for device in total.waiting:
                self._training.lose(device, LATE)
        if total.phase == "offer":
            query = self._training.next_query()
            total.pose(query.question(), query.length)
        total.advance()

    def _is_overdue(self) -> bool:
        """A server that was down gives devices some time to find it up again."""
        wait_s, opened_at = self._charter.phase_wait_s, self._training.course.heading.opened_at
        return time.time() > max(opened_at + wait_s, self._started + wait_s / 2)

    def _enter_phase(self) -> None:
        self._training.course.heading.opened_at = time.time()
        self._training.course.save()

    def _parties(self) -> dict[str, list[int]]:
        parties = defaultdict(list)
        for person in map(Person.named, self._contributions.versions()):
            parties[person.device].append(person.participant)
        return parties

    def _records(self, serial: int) -> Records:
        return Records(self._store, f"sum {serial}")
