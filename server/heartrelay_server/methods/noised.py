"""Training with differential privacy: a fixed number of noised sums, and nothing else."""

from collections.abc import Callable
from dataclasses import replace

from heartrelay_server.methods.source import SumSource, Trained
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.inference.noised_fit import NoisedFit, people_needed
from heartrelay_shared.model.training import Training
from heartrelay_shared.privacy.masking import party_of
from heartrelay_shared.privacy.noise import mechanism
from heartrelay_shared.privacy.noise.start import public_start
from heartrelay_shared.queries.bounded import Bounded


def noised(
    training: Training, source: SumSource, watch: Callable[[Trained], None] | None = None
) -> Trained:
    """A sum that fails has been paid for, so it is not asked again. The next one goes on."""
    spec, guarantee = training.specification, training.guarantee
    assert guarantee
    fit = NoisedFit(training.start.priors(spec) if training.start else public_start(spec))
    people: set[str] = set()
    trained, why = None, ""
    for number in range(guarantee.rounds):
        query = Bounded(spec, tuple(fit.priors), tuple(fit.radii), number)
        total = source.sum_of(query, needed=False)
        if not total.people:
            why = total.why
            log.warning("round %d of %d is lost: %s", number + 1, guarantee.rounds, why)
            continue
        noise = mechanism.spread_of_sum(guarantee, len({party_of(n)[0] for n in total.people}))
        fit.take(query.parts(total.terms / mechanism.STEPS), len(total.people), noise)
        people.update(total.people)
        rounds = 1 + (trained.rounds if trained else 0)
        trained = Trained(
            tuple(fit.priors), tuple(sorted(people)), rounds, rounds == guarantee.rounds
        )
        if watch:
            watch(trained)
    if trained is None:
        raise StudyError(f"cannot train: {why}")
    warning = too_few_people(training, list(people))
    return replace(trained, notes=(f"{warning}.",) * bool(warning))


def privacy_of(training: Training, *, is_seeded: bool) -> str:
    if training.guarantee is None:
        return ""
    caveat = "This simulation's noise came from a seed, so it protects no one. In a study: "
    return caveat * is_seeded + training.guarantee.in_words()


def too_few_people(training: Training, people: list[str]) -> str:
    """The warning for a fleet whose sums would be mostly noise, or else nothing."""
    guarantee, parties = training.guarantee, len({party_of(name)[0] for name in people})
    if guarantee is None or not people:
        return ""
    sizes = [regression.size for regression in training.specification.regressions]
    # Single people share the noise out more evenly as they grow in number. Sites need not.
    noise = mechanism.spread_of_sum(guarantee, parties if parties < len(people) else 1000)
    if len(people) >= (needed := people_needed(sizes, noise)):
        return ""
    return (
        f"{len(people)} people are too few for ε = {guarantee.epsilon:g}, which needs about "
        f"{needed:,}: the noise will keep the model near the one that it starts from"
    )
