"""A standing study with open sums: one visit contributes, and the server keeps what was sent."""

from contextlib import suppress

import numpy as np

from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Edition, Editions
from heartrelay_server.study.standing.results import what_is_lacking
from heartrelay_server.study.standing.visit import Declined, Visit
from heartrelay_server.study.store import setting
from heartrelay_server.training.pool import contribution
from heartrelay_shared.link.wire import InvalidMessage
from heartrelay_shared.queries.scores import Score


class OpenSums:
    def __init__(self, charter: Charter, contributions: Contributions, editions: Editions) -> None:
        self._charter, self._contributions, self._editions = charter, contributions, editions
        self._lack = -1, ""

    async def first_answer(self, visit: Visit, person: Person, group: int) -> bytes:
        query = contribution(self._charter.training, up_to_date=bool(visit.link.process))
        reply = await visit.ask(person, self._charter.task(group, question=query.question()))
        return query.read(reply).astype("<f8").tobytes()

    async def go_on(self, visit: Visit) -> None:
        return None

    async def after_delivery(self, visit: Visit, edition: Edition) -> None:
        """Each contribution is scored once, by the first model that its device fetches with it."""
        if not self._charter.training.holdout:
            return
        entries = self._contributions.of(visit.link.device)
        for person in visit.link.people:
            entry = entries.get(person.name)
            is_due = entry and not entry.is_scored and entry.change <= edition.change
            if is_due and person.name in edition.people:
                await self._score(visit, person, edition)

    def look(self) -> None:
        return None

    def progress(self) -> str:
        contributions = self._contributions
        if self._editions.current():
            return ""
        if (changes := setting(contributions.store, "changes")) != self._lack[0]:
            devices, people = contributions.devices(), contributions.count()
            self._lack = changes, what_is_lacking(self._charter, self._editions, devices, people)
        return self._lack[1]

    async def _score(self, visit: Visit, person: Person, edition: Edition) -> None:
        score = Score(self._charter.training.specification, edition.result.model)
        task = self._charter.task(len(edition.people), question=score.question())
        terms = np.zeros(score.length)
        with suppress(Declined, InvalidMessage):
            terms = score.read(await visit.ask(person, task))
        with self._contributions.writing_for(visit.link):
            self._contributions.store.execute(
                "UPDATE contributions SET errors = ? WHERE name = ?",
                (terms.astype("<f8").tobytes(), person.name),
            )
            visit.save_traffic()
            self._contributions.note_change()
