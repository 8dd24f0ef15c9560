"""What a standing server does when a device visits. It runs on the service's event loop."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from heartrelay_server.study import erasure
from heartrelay_server.study.links import Link, Rejection
from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions, Gone
from heartrelay_server.study.standing.editions import Edition, Editions
from heartrelay_server.study.standing.masked_rounds import MaskedRounds
from heartrelay_server.study.standing.open_sums import OpenSums
from heartrelay_server.study.standing.visit import Declined, Visit
from heartrelay_server.study.store import CATCH_UP_S, Store, is_unpublished, opened_store, setting
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated.training_pb2 import (
    FAILURE_BAD_TASK,
    FAILURE_GROUP_TOO_SMALL,
    FAILURE_INTERNAL,
)
from heartrelay_shared.link import wire


class Sums(Protocol):
    """Open or masked."""

    async def first_answer(self, visit: Visit, person: Person, group: int) -> bytes | None:
        """What is to be stored of a person who is ready."""

    async def go_on(self, visit: Visit) -> None:
        """Ask for whatever else is due from the device."""

    async def after_delivery(self, visit: Visit, edition: Edition) -> None: ...

    def look(self) -> object:
        """A value that changes whenever something new may be due from a device."""

    def progress(self) -> str:
        """What the study is waiting for, if anything."""


@contextmanager
def reception(charter: Charter) -> Iterator["Reception"]:
    with opened_store(charter.study) as store:
        # A power cut may then undo the last few visits, whose devices are simply asked again.
        store.execute("PRAGMA synchronous = NORMAL")
        yield Reception(store, charter)


class Reception:
    def __init__(self, store: Store, charter: Charter) -> None:
        self._store, self._charter = store, charter
        self._contributions, self._editions = Contributions(store), Editions(store, charter)
        kind = MaskedRounds if charter.training.secure else OpenSums
        self._sums: Sums = kind(charter, self._contributions, self._editions)
        self._news, self._known = asyncio.Event(), object()
        self._progress = ""

    async def receive(self, link: Link) -> None:
        try:
            await self._host(Visit(link, self._charter, self._contributions))
        except TimeoutError:
            link.outbox.put_nowait(Rejection("was silent", may_return=True))
        except Gone:
            link.outbox.put_nowait(Rejection("has other places now", may_return=True))
        except Exception as error:
            log.warning("the visit of %s failed: %s", link.device, error)
            log.debug("The visit failed.", exc_info=True)
            is_the_disk = isinstance(error, sqlite3.Error)
            cause = "its store cannot be written" if is_the_disk else "its log says why"
            goodbye = pb.Goodbye(error=f"the server could not take this visit; {cause}")
            link.outbox.put_nowait(pb.ServerFrame(goodbye=goodbye))

    async def catch_up(self) -> None:
        wanted, deadline = setting(self._store, "changes"), time.monotonic() + CATCH_UP_S
        if is_unpublished(self._store, wanted) and not self._contributions.are_many():
            while is_unpublished(self._store, wanted) and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
            self.look()

    def look(self) -> None:
        due, edition = self._sums.look(), self._editions.current()
        progress = f"{edition or 'There is no model at present.'} {self._sums.progress()}".strip()
        if progress != self._progress:
            self._progress = progress
            with self._store:
                self._store.execute("UPDATE study SET progress = ?", (progress,))
        if (known := (due, edition and edition.token)) != self._known:
            self._known = known
            self._news.set()
            self._news = asyncio.Event()

    async def _host(self, visit: Visit) -> None:
        link = visit.link
        held = {number: holding.edition for number, holding in link.attendance.holdings.items()}
        await self._take_news(visit)
        while True:
            news = self._news
            await self._sums.go_on(visit)
            if not self._progress or (visit.has_answered and not self._contributions.are_many()):
                self.look()
                await self.catch_up()
            if edition := self._editions.current():
                await self._deliver(visit, edition, held)
                await self._sums.after_delivery(visit, edition)
            visit.has_answered = False
            standing = pb.Standing(model=edition.number if edition else 0, progress=self._progress)
            link.outbox.put_nowait(pb.ServerFrame(standing=standing))
            # The first release cannot watch its folder, and expects to leave with a model.
            if link.attendance.once or (edition and not link.process):
                link.outbox.put_nowait(pb.ServerFrame(goodbye=pb.Goodbye()))
                return
            await news.wait()
            await self._take_from_each(visit, visit.awaiting_a_larger_group)

    async def _take_news(self, visit: Visit) -> None:
        link, contributions = visit.link, self._contributions
        if gone := contributions.of(link.device).keys() - {person.name for person in link.people}:
            with contributions.writing_for(link):
                erasure.erase_people(self._store, link.device, gone)
            visit.has_answered = True
        await self._take_from_each(visit, visit.with_news())

    async def _take_from_each(self, visit: Visit, people: list[Person]) -> None:
        link, contributions = visit.link, self._contributions
        visit.awaiting_a_larger_group = []
        if not people:
            return
        group = contributions.count() + len(link.people) - contributions.count_at(link.device)
        writes = [await self._hear(visit, person, group) for person in people]
        with contributions.writing_for(link):  # together, so that no model has half of a site
            for write in writes:
                write()
            visit.save_traffic()

    async def _hear(self, visit: Visit, person: Person, group: int) -> Callable[[], object]:
        """Gives what is to be written to the store."""
        contributions, version = self._contributions, visit.version_of(person)
        try:
            ready = await visit.prepare(person, group)
            answer = await self._sums.first_answer(visit, person, group)
            return partial(contributions.accept, person, version, ready.smallest_group, answer)
        except Declined as declined:
            code, reason = declined.code, str(declined)
        except wire.InvalidMessage as error:
            code, reason = FAILURE_BAD_TASK, f"sent {error}"
        if code == FAILURE_GROUP_TOO_SMALL:
            visit.awaiting_a_larger_group.append(person)
        entry = contributions.entry(person)
        if entry is None or entry.refusal != reason:
            log.warning("%s %s", person.name, reason)
        if entry and code == FAILURE_INTERNAL:  # a passing fault says nothing of their runs
            return bool
        return partial(contributions.refuse, person, version, reason)

    async def _deliver(self, visit: Visit, edition: Edition, held: dict[int, int]) -> None:
        for person in visit.link.people:
            if held.get(person.participant) != edition.token:
                held[person.participant] = edition.token
                model = wire.encode_model(edition.result.model)
                model.without_you = person.name not in edition.people
                task = self._charter.task(len(edition.people), keep=model)
                await visit.exchange(person, task.SerializeToString(), edition.token)
