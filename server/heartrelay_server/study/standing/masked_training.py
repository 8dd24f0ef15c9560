"""Which sum a standing study needs next, and what it publishes from those that it has."""

import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from heartrelay_server.methods import Trained, train
from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.course import Course
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.study.standing.results import NO_VALID_MODEL, result_of, what_is_lacking
from heartrelay_server.training.masking import MaskedSum, Sum
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.model.start import Start
from heartrelay_shared.queries.query import Query
from heartrelay_shared.queries.scores import Score

ROUNDS_TO_CONVERGE = 25
"""With as many, where empirical Bayes ends no longer depends on where it starts."""


class _Stage(NamedTuple):
    result: Result | None
    is_fitted: bool
    query: Query[Any, Any] | None


class _Wanted(Exception):
    """Its argument is the first query that has no sum yet."""


@dataclass
class _Replay:
    """A method asks the same again when it is given the same sums, so they are all of its state."""

    sums: list[Sum]
    is_up_to_date = True

    def sum_of(self, query: Query[Any, Any], *, needed: bool = True) -> Sum:
        if not self.sums:
            raise _Wanted(query)
        return self.sums.pop(0)


class MaskedTraining:
    """Each change belongs inside a transaction."""

    def __init__(self, charter: Charter, contributions: Contributions, editions: Editions) -> None:
        self._charter, self._contributions, self._editions = charter, contributions, editions
        self.course = Course(contributions.store)
        training = charter.training
        self._goes_on_from_the_last = (
            training.method == "eb" and training.rounds >= ROUNDS_TO_CONVERGE
        )

    def has_a_question(self) -> bool:
        return not self.course.heading.has_ended or self._is_behind()

    def lack(self, people: Collection[str]) -> str:
        devices = len({Person.named(name).device for name in people})
        return what_is_lacking(self._charter, self._editions, devices, len(people))

    def next_query(self) -> Query[Any, Any]:
        """New runs and newcomers begin the training again, from the last model if they can."""
        course, stage = self.course, self._stage()
        may_begin_again = self._goes_on_from_the_last or stage.is_fitted
        if not course.rounds or course.heading.has_ended or (may_begin_again and self._is_behind()):
            last = self._editions.current() if self._goes_on_from_the_last else None
            spec = self._charter.training.specification
            start = last and Start.of(last.result.model, spec).encoded_priors
            course.begin_again(self._contributions.versions(), start or "")
            stage = self._stage()
        assert stage.query
        return stage.query

    def note_terms_of(self, device: str) -> None:
        """Runs that came between a device's key and its first terms are in those terms."""
        if not self.course.rounds:
            for name, entry in self._contributions.of(device).items():
                self.course.basis[name] = entry.version.encode()

    def lose(self, device: str, reason: str | None) -> None:
        """With a `reason`, no round waits for it until it has visited again."""
        for name in self._contributions.of(device):
            self.course.basis.pop(name, None)
        if reason:
            log.warning("%s %s", device, reason)
            self._contributions.store.execute(
                "UPDATE contributions SET refusal = ? WHERE device = ? AND refusal IS NULL",
                (reason, device),
            )

    def conclude(self, masked: MaskedSum, known: Collection[str]) -> None:
        """`known` is who was in the study when the sum began. Others get another chance."""
        course, total = self.course, masked.result
        for name in self._contributions.versions().keys() - {*known, *total.people}:
            course.basis.pop(name, None)
        try:
            if masked.phase == "failed" and masked.may_retry:
                log.warning("a masked round begins again, as %s", total.why)
            elif len(total.people) < self._charter.patience.quorum:
                raise StudyError(total.why or "fewer than the quorum were in a masked sum")
            else:
                course.take(total)
                self._publish(self._stage(), masked.left_out)
        except StudyError as error:
            log.warning("training is held up, as %s", error)
            course.forget_totals()
            course.heading.has_ended, course.heading.obstacle = True, str(error)
        course.heading.is_resting = course.heading.has_ended
        self._contributions.note_change()

    def _publish(self, stage: _Stage, left_out: dict[str, str]) -> None:
        assert stage.result
        heading, last = self.course.heading, self._editions.current()
        heading.has_ended = stage.query is None
        inside = set(stage.result.people)
        outside = self._contributions.versions().keys() - inside
        reasons = {
            name: left_out.get(Person.named(name).device, "came too late") for name in outside
        }
        result = replace(
            stage.result, left_out=dict(sorted((reasons | stage.result.left_out).items()))
        )
        if last and heading.published == result.rounds:  # the same posteriors, better described
            self._editions.amend(replace(result, model_number=last.number))
        elif self._goes_on_from_the_last or stage.is_fitted or not last or heading.published:
            self._editions.publish(result, self._contributions.note_change())
            heading.published = result.rounds

    def _is_behind(self) -> bool:
        return self.course.is_behind(self._contributions.versions())

    def _stage(self) -> _Stage:
        training, source = self._charter.training, _Replay(self.course.sums)
        if start := self.course.start:
            training = replace(training, start=Start("the last model", start))
        so_far: list[Trained] = []

        def result() -> Result:
            return result_of(
                self._charter,
                self._contributions,
                so_far[-1],
                time.time() - self.course.heading.began_at,
            )

        try:
            so_far.append(train(training, source, so_far.append))
        except _Wanted as wanted:
            return _Stage(result() if so_far else None, False, wanted.args[0])
        except NO_VALID_MODEL as error:
            raise StudyError(f"the devices' answers add up to no valid model: {error}") from error
        fitted = result()
        score = Score(training.specification, fitted.model)
        if training.holdout and source.sums:
            return _Stage(replace(fitted, errors=score.errors(source.sums[0].terms)), True, None)
        return _Stage(fitted, True, score if training.holdout else None)
