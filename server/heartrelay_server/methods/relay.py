"""Sequential Bayes: each person's posterior is the next one's prior."""

from collections import deque

from heartrelay_server.methods.trained import Trained
from heartrelay_server.training import checks
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Step
from heartrelay_server.training.masked_sum import masked_sum
from heartrelay_shared.basics.arrays import symmetric_from_upper
from heartrelay_shared.basics.progress import Progress
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import wire
from heartrelay_shared.model.structure import structure_of
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.queries import terms


def relay(cohort: Cohort, progress: Progress) -> Trained:
    journal = cohort.journal
    if not cohort.training.secure:
        _pass_along(cohort, progress)
    elif not journal.steps:
        _sum_natural_parameters(cohort)
    people = tuple(sorted(name for step in journal.steps for name in step.people))
    cohort.require_quorum(len(people))
    assert journal.posteriors
    return Trained(journal.posteriors, people)


def _pass_along(cohort: Cohort, progress: Progress) -> None:
    """In order of name. Someone who is silent goes to the back of the queue."""
    journal = cohort.journal
    posteriors = journal.posteriors or structure_of(cohort.training.specification).vague_priors()
    passed = {name for step in journal.steps for name in step.people}
    queue = deque((name, 1) for name in cohort.members if name not in passed)
    while queue:
        progress("Relay", len(journal.steps), len(journal.steps) + len(queue))
        name, attempt = queue.popleft()
        if updated := _hop(cohort, name, posteriors):
            posteriors = updated
            journal.commit(Step((name,)), posteriors)
        elif name in cohort.members and attempt < cohort.patience.attempts:
            queue.append((name, attempt + 1))
        elif name in cohort.members:
            cohort.leave_out_as_silent(name)


def _hop(cohort: Cohort, name: str, priors: Posteriors) -> Posteriors | None:
    specification = cohort.training.specification
    task = cohort.task(question=pb.Question(update=wire.encode_posteriors(priors)))
    answers = cohort.ask_once(
        {name: task}, lambda _, reply: checks.posteriors_in(reply, priors, specification)
    )
    return dict(answers).get(name)


def _sum_natural_parameters(cohort: Cohort) -> None:
    """The same posterior in one step, since an update only ever adds to these."""
    structure = structure_of(cohort.training.specification)
    length = terms.total_length(structure, terms.statistics_length)
    total = masked_sum(cohort, pb.Question(statistics=pb.Empty()), length)
    cohort.require_quorum(len(total.people), total.why)
    posteriors = tuple(
        regression.vague_prior().updated_by_gram(
            symmetric_from_upper(part[1:], regression.size + 1), weight=float(part[0])
        )
        for regression, part in terms.by_regression(total.terms, structure, terms.statistics_length)
    )
    cohort.journal.commit(Step(total.people), posteriors)
