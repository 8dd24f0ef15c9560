"""Sums over the cohort's devices, in the open or under masks, whichever the training asks."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Step
from heartrelay_server.training.masked_sum import masked_sum
from heartrelay_server.training.masking import Sum
from heartrelay_server.training.pool import Pool, Workers, contribution
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.query import Query


@dataclass(frozen=True)
class Devices:
    """The source of sums that asks everyone each question."""

    cohort: Cohort

    @property
    def is_up_to_date(self) -> bool:
        return all(ready.revision for ready in self.cohort.ready.values())

    def sum_of(self, query: Query[Any, Any], *, needed: bool = True) -> Sum:
        total = self._masked(query) if self.cohort.is_masked else self._open(query)
        if needed:
            self.cohort.require_quorum(len(total.people), total.why)
        return total

    def _open(self, query: Query[Any, Any]) -> Sum:
        total, people = np.zeros(query.length), []
        answers = self.cohort.ask_all(lambda _, reply: query.read(reply), question=query.question())
        for name, terms in answers:
            total += terms
            people.append(name)
        return Sum(total, tuple(sorted(people)))

    def _masked(self, query: Query[Any, Any]) -> Sum:
        """A restarted server puts the same questions, and finds their sums in the journal."""
        journal, question = self.cohort.journal, query.question()
        digest = hashlib.sha256(question.SerializeToString(deterministic=True)).digest()
        for step in reversed(journal.steps):
            if step.totals == digest:
                return Sum.of_no_one(query.length, "the server stopped during it")
            if step.totals.startswith(digest):
                return Sum(np.frombuffer(step.totals, "<f8", offset=len(digest)), step.people)
        if self.cohort.is_noised:  # to ask a second time would spend more than ε
            journal.commit(Step((), digest))
        total = masked_sum(self.cohort, question, query.length)
        if total.people:
            journal.commit(Step(total.people, digest + total.terms.astype("<f8").tobytes()))
        return total


def gathered(training: Training, cohort: Cohort, workers: Workers) -> Pool:
    """The one exchange of an open training. Whoever has answered it stays in the model."""
    current, older = (contribution(training, up_to_date=new) for new in (True, False))
    tasks = [cohort.task(question=query.question()) for query in (older, current)]
    asked = {name: tasks[cohort.ready[name].revision > 0] for name in cohort.members}
    answers: Iterator[tuple[str, Floats]] = cohort.ask(asked, lambda _, reply: current.read(reply))
    pool = Pool.of(training, list(asked), answers, workers)
    cohort.require_quorum(len(pool.people))
    return pool
