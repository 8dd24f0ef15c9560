"""Hierarchical empirical Bayes: EM on the prior that everyone shares, with devices in parallel."""

from itertools import groupby

from heartrelay_server.methods.m_step import log_hyperprior, maximised
from heartrelay_server.methods.trained import Trained
from heartrelay_server.training import checks
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Step
from heartrelay_server.training.sums import sum_over
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.progress import Progress, log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.e_step import DRAWS, Moments, moments_vector
from heartrelay_shared.link import wire
from heartrelay_shared.model.structure import structure_of
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.queries import terms

TOLERANCE = 0.01
"""The loop has converged when a round gains less than this, in nats a person and regression."""
MOST_RESTARTS = 3
"""Losing someone restarts the loop, so that the model is exactly that of those who remain.
A fleet that loses people in every round would never finish, so in the end the loop carries on."""


def empirical_bayes(cohort: Cohort, progress: Progress) -> Trained:
    journal, limit = cohort.journal, cohort.training.rounds
    structure = structure_of(cohort.training.specification)
    is_stuck = False
    while True:
        rounds, may_restart = _since_last_restart(journal.steps)
        if cohort.training.secure:  # the same question of fewer people would give them away
            rounds, may_restart = journal.steps, False
        converged = _has_converged(rounds, len(structure.regressions))
        if converged or len(rounds) >= limit or is_stuck:
            assert journal.posteriors
            evidence = tuple(step.log_evidence or 0.0 for step in rounds)
            return Trained(journal.posteriors, rounds[-1].people, len(rounds), converged, evidence)
        if rounds and may_restart and len(cohort.members) < len(rounds[-1].people):
            log.info("Starting again with the %d who remain.", len(cohort.members))
            rounds = []
        progress("Empirical Bayes", len(rounds), limit)
        priors = journal.posteriors if rounds and journal.posteriors else structure.vague_priors()
        step, updated = one_round(cohort, priors)
        if is_stuck := not step.people:
            continue
        if rounds and may_restart and step.people != rounds[-1].people:
            continue
        journal.commit(step, updated)
        log.info("Round %d: log evidence %.2f", len(rounds) + 1, step.log_evidence)


def one_round(cohort: Cohort, priors: Posteriors) -> tuple[Step, Posteriors]:
    """The evidence for `priors`, and the priors that improve on them."""
    training, structure = cohort.training, structure_of(cohort.training.specification)
    draws = DRAWS if training.e_step == "monte-carlo" else 0

    def moments_in(reply: pb.Reply) -> Floats:
        posteriors = checks.posteriors_in(reply, priors, training.specification)
        return moments_vector(priors, posteriors, draws, training.seed)

    sent = wire.encode_posteriors(priors)
    total = sum_over(
        cohort,
        terms.total_length(structure, Moments.length),
        pb.Question(update=sent),
        moments_in,
        pb.Question(expectations=pb.Expectations(priors=sent, draws=draws, seed=training.seed)),
    )
    if total.why and cohort.journal.steps:
        log.warning("training stops early, as %s", total.why)
        return Step(()), priors
    cohort.require_quorum(len(total.people), total.why)
    evidence = hyperprior = 0.0
    updated = []
    parts = terms.by_regression(total.terms, structure, Moments.length)
    for prior, (regression, part) in zip(priors, parts, strict=True):
        moments = Moments.from_vector(part, regression.size)
        evidence += moments.log_evidence
        hyperprior += log_hyperprior(prior, regression)
        # No evidence at all means that no one had rows for this regression.
        people = len(total.people)
        updated.append(
            maximised(prior, moments, people, regression) if moments.log_evidence else prior
        )
    return Step(total.people, evidence, evidence + hyperprior), tuple(updated)


def _since_last_restart(steps: list[Step]) -> tuple[list[Step], bool]:
    """The rounds that count, and whether a restart is left. A group only ever shrinks."""
    groups = [list(group) for _, group in groupby(steps, key=lambda step: len(step.people))]
    if len(groups) <= MOST_RESTARTS:
        return (groups[-1] if groups else []), True
    return [step for group in groups[MOST_RESTARTS:] for step in group], False


def _has_converged(rounds: list[Step], regressions: int) -> bool:
    if len(rounds) < 2 or rounds[-2].people != rounds[-1].people:
        return False
    gain = (rounds[-1].objective or 0.0) - (rounds[-2].objective or 0.0)
    return abs(gain) < TOLERANCE * len(rounds[-1].people) * regressions
