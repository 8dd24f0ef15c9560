"""A standing study with masked sums: what is due from a device when it visits."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Edition, Editions
from heartrelay_server.study.standing.phases import Phases
from heartrelay_server.study.standing.visit import Visit
from heartrelay_server.study.store import now, setting
from heartrelay_server.training.masking import MaskedSum
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage

_AWAITED = {
    "offer": "a key",
    "contribute": "masked terms",
    "confirm": "a signature",
    "reveal": "shares",
}


class MaskedRounds:
    def __init__(self, charter: Charter, contributions: Contributions, editions: Editions) -> None:
        self._charter, self._contributions, self._editions = charter, contributions, editions
        self._store = contributions.store
        self._started = time.time()
        self._phases: Phases
        self._is_loaded = False
        self._settled: tuple[int, bool] | None = None

    async def first_answer(self, visit: Visit, person: Person, group: int) -> None:
        return None

    async def after_delivery(self, visit: Visit, edition: Edition) -> None:
        return None

    async def go_on(self, visit: Visit) -> None:
        while visit.link.people and (due := self._due_from(visit)):
            total, phase, task = due
            reply = await visit.exchange(visit.link.people[0], task)
            with self._contributions.writing_for(visit.link), self._in_step():
                if total in self._phases.sums.values() and total.phase == phase:
                    self._take(visit, total, reply)

    def look(self) -> object:
        moment = setting(self._store, "changes"), self._is_loaded and self._phases.is_overdue()
        if moment != self._settled:
            with self._store:
                self._store.execute("BEGIN IMMEDIATE")
                with self._in_step():
                    self._phases.settle()
            self._settled = setting(self._store, "changes"), self._phases.is_overdue()
        return [(id(total), total.phase) for total in self._phases.sums.values()]

    def progress(self) -> str:
        heading, total = self._phases.training.course.heading, self._phases.current
        if total is None or (total.phase == "offer" and not self._phases.training.has_a_question()):
            return heading.obstacle and f"Training is held up, as {heading.obstacle}."
        if total.phase == "offer" and (
            lack := self._phases.training.lack(self._contributions.versions())
        ):
            return lack
        devices = counted(len(total.waiting), "device")
        return (
            f"Masked round {heading.serial + 1} waits for {_AWAITED[total.phase]} from {devices}."
        )

    @contextmanager
    def _in_step(self) -> Iterator[None]:
        """Inside a transaction. What is in memory follows the store, which others may erase."""
        if not (self._is_loaded and self._phases.training.course.is_stored()):
            self._phases = Phases(self._charter, self._contributions, self._editions, self._started)
            self._is_loaded, self._settled = True, None
        try:
            yield
        except BaseException:
            self._is_loaded = False  # the transaction is undone
            raise

    def _due_from(self, visit: Visit) -> tuple[MaskedSum, str, bytes] | None:
        device = visit.link.device
        if not self._contributions.are_many():
            self.look()
        with self._contributions.writing_for(visit.link), self._in_step():
            entries = self._contributions.of(device).items()
            numbers = [
                Person.named(name).participant for name, entry in entries if not entry.refusal
            ]
            for total in self._phases.sums.values():
                if total.phase == "offer" and numbers:
                    if device in total.left_out:  # it has since said that it is ready
                        total.withdraw(device)
                    total.add(device, numbers)
        tasks = (
            (total, total.phase, total.task_for(device)) for total in self._phases.sums.values()
        )
        return next(((total, phase, task) for total, phase, task in tasks if task), None)

    def _take(self, visit: Visit, total: MaskedSum, reply: pb.Reply) -> None:
        device, phase = visit.link.device, total.phase
        with suppress(InvalidMessage):  # the sum has noted why
            total.receive(device, reply)
        visit.save_traffic()
        if reason := total.left_out.get(device):
            is_passing = phase != "offer" and reply.failure == pb.FAILURE_LOST_SECRETS
            self._phases.training.lose(device, None if is_passing else reason)
        elif phase == "contribute":
            self._store.execute(
                "UPDATE contributions SET time = ? WHERE device = ? AND refusal IS NULL",
                (now(), device),
            )
            self._phases.training.note_terms_of(device)
        self._settled = None
