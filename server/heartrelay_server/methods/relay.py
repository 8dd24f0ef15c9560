"""Sequential Bayes (Fang et al., §3.3): each person's posterior is the next one's prior."""

from collections import deque

from heartrelay_server.methods.restraint import scaled_down
from heartrelay_server.methods.source import SumSource, Trained
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Step
from heartrelay_server.training.pool import Pool
from heartrelay_shared.basics.arrays import Floats, symmetric_from_upper
from heartrelay_shared.basics.progress import Progress
from heartrelay_shared.model.posteriors import Posteriors
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.posteriors import NaturalParameters, Update


def pass_along(training: Training, cohort: Cohort, progress: Progress) -> Trained:
    """In order of name. Someone who is silent goes to the back of the queue."""
    journal = cohort.journal
    posteriors = journal.posteriors or training.specification.vague_priors()
    passed = {name for step in journal.steps for name in step.people}
    queue = deque((name, 1) for name in cohort.members if name not in passed)
    added: dict[str, Floats] = {}
    while queue:
        progress("Relay", len(journal.steps), len(journal.steps) + len(queue))
        name, attempt = queue.popleft()
        if hop := _hop(training, cohort, name, posteriors):
            posteriors, added[name] = hop
            journal.commit(Step((name,)), posteriors)
        elif name in cohort.members and attempt < cohort.patience.attempts:
            queue.append((name, attempt + 1))
        elif name in cohort.members:
            cohort.leave_out_as_silent(name)
    people = tuple(sorted(name for step in journal.steps for name in step.people))
    if len(added) == len(people):  # and so none came before a restart
        pool = Pool.of(training, people, (added.popitem() for _ in people))
        if (restrained := pooled(training, pool)).notes:
            return restrained
    return Trained(posteriors, people)


def pooled(training: Training, source: SumSource) -> Trained:
    """The same posterior from one sum, since an update only ever adds to these."""
    query = NaturalParameters(training.specification)
    source, notes = scaled_down(query.job, source) if isinstance(source, Pool) else (source, ())
    total = source.sum_of(query)
    posteriors = tuple(
        prior.updated_by_gram(symmetric_from_upper(part[1:], len(prior.mean) + 1), float(part[0]))
        for prior, part in zip(query.priors, query.parts(total.terms), strict=True)
    )
    return Trained(posteriors, total.people, notes=notes)


def _hop(
    training: Training, cohort: Cohort, name: str, priors: Posteriors
) -> tuple[Posteriors, Floats] | None:
    query = Update(training.specification, priors)
    task = cohort.task(question=query.question())
    return dict(cohort.ask_once({name: task}, lambda _, reply: query.checked(reply))).get(name)
