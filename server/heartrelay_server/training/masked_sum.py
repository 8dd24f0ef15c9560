"""A masked sum over a cohort whose devices are online, from start to finish."""

from collections import Counter
from collections.abc import Mapping

from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.masking import MaskedSum, Sum
from heartrelay_server.training.masking.first_protocol import FirstProtocol, TryAgain
from heartrelay_server.training.reasons import NO_SAFE_GROUP
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.privacy.masking import SMALLEST_GROUP, few_parties, party_of, person_at

__all__ = ["Sum", "masked_sum"]

MOST_TRIES = 12
_ANY_FAILURE = frozenset(pb.Failure.values())


def masked_sum(cohort: Cohort, question: pb.Question, length: int) -> Sum:
    """The sum of no one, with the reason, if those who remain cannot hide each other.

    After a loss, a few more may be set aside to hide whoever was lost. They are entered in the
    journal as left out, but stay in the cohort, and so are still given the model.
    """
    restarts: Counter[str] = Counter()
    is_noised = cohort.is_noised
    had_sums = not is_noised and len(cohort.groups.cells.parties) > 0
    for _ in range(MOST_TRIES):
        people = [name for name in cohort.members if name not in cohort.journal.left_out]
        if len(people) < SMALLEST_GROUP:
            return Sum.of_no_one(length, NO_SAFE_GROUP[had_sums])
        has_old = any(not cohort.ready[name].revision for name in people if name in cohort.ready)
        attempt = (
            FirstProtocol if has_old and not (cohort.groups.authority or is_noised) else _Online
        )
        try:
            total = attempt(cohort, people, length).run(question)
        except TryAgain as restarted:
            restarts.update(restarted.args)
            for name in restarted.args:
                if restarts[name] > cohort.patience.attempts and name in cohort.members:
                    cohort.leave_out(name, "kept losing its keys during a masked sum")
        else:
            _warn_of_few_parties(cohort, total)
            return total
    raise StudyError(f"a masked sum failed {MOST_TRIES} times, as devices kept dropping out of it")


def _warn_of_few_parties(cohort: Cohort, total: Sum) -> None:
    parties = len({party_of(name)[0] for name in total.people})
    if 0 < parties < SMALLEST_GROUP and few_parties(parties) not in cohort.warnings:
        cohort.warnings.add(few_parties(parties))
        log.warning("%s", few_parties(parties))


class _Online:
    """One try. A site is reached through the first of its people."""

    def __init__(self, cohort: Cohort, people: list[str], length: int) -> None:
        self._cohort, self._length = cohort, length
        self._may_retry = not cohort.is_noised  # each noised answer is paid for
        self._parties: dict[str, list[int]] = {}
        for party, number in map(party_of, people):
            self._parties.setdefault(party, []).append(number)

    def run(self, question: pb.Question) -> Sum:
        cohort = self._cohort
        template = pb.Task.FromString(cohort.task())
        masked = MaskedSum.start({}, cohort.groups, self._parties, template, question, self._length)
        while masked.phase not in ("done", "failed"):
            self._ask(masked)
            masked.advance()
        if masked.may_retry and self._may_retry:
            raise TryAgain
        total = masked.result
        if total.people:
            self._note_the_absent(set(total.people), masked.left_out)
        return total

    def _ask(self, masked: MaskedSum) -> None:
        """Silence is not held against a device whose terms are in already."""
        cohort, waiting = self._cohort, masked.waiting
        parties = {
            person_at(p, numbers[0]): p for p, numbers in self._parties.items() if p in waiting
        }
        pending = {name: masked.task_for(party) or b"" for name, party in parties.items()}
        restarted = []

        def receive(name: str, reply: pb.Reply) -> None:
            is_lost = reply.failure == pb.FAILURE_LOST_SECRETS and masked.phase == "contribute"
            if is_lost and self._may_retry:
                restarted.append(parties[name])  # starting again keeps it in the study
            else:
                masked.receive(parties[name], reply)

        for _ in range(cohort.patience.attempts):
            if pending and not masked.can_finish:
                list(cohort.ask_once(pending, receive, _ANY_FAILURE))
        for name, party in parties.items():
            if name in pending and masked.phase in ("offer", "contribute"):
                cohort.leave_out_as_silent(name)
            reason = cohort.journal.left_out.get(name) or masked.left_out.get(party)
            for person in self._people_of(party) if reason else ():
                cohort.leave_out(person, str(reason))
        if restarted:
            raise TryAgain(*(person for party in restarted for person in self._people_of(party)))

    def _note_the_absent(self, summed: set[str], reasons: Mapping[str, str]) -> None:
        for party in self._parties:
            for person in self._people_of(party):
                if person not in summed:
                    self._cohort.set_aside(person, reasons.get(party, "was set aside by its site"))

    def _people_of(self, party: str) -> list[str]:
        names = (person_at(party, number) for number in self._parties[party])
        return [name for name in names if name in self._cohort.members]
