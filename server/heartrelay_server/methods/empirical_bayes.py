"""Hierarchical empirical Bayes: fit the prior that everyone shares, a sum for each round."""

from collections.abc import Callable
from dataclasses import replace

from heartrelay_server.methods.source import SumSource, Trained
from heartrelay_shared.basics.progress import log
from heartrelay_shared.inference.population import PopulationFit
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.expectations import Expectations
from heartrelay_shared.queries.influence import Influence


def empirical_bayes(
    training: Training, source: SumSource, watch: Callable[[Trained], None] | None = None
) -> Trained:
    spec, start, is_current = training.specification, training.start, source.is_up_to_date
    fit = PopulationFit(
        spec.regressions,
        start.priors(spec) if start else None,
        rounds=training.rounds,
        # The draws of release 0.1 are biased, so its devices are asked for the closed form.
        monte_carlo=training.e_step == "monte-carlo" and is_current,
    )
    while not fit.is_done:
        query = Expectations(spec, fit.priors, fit.draws, training.seed, is_current, fit.settled)
        total = source.sum_of(query, needed=not fit.rounds)
        if not total.people:
            log.warning("training stops early, as %s", total.why)
            break
        fit.take(query.moments(total.terms), len(total.people))
        log.debug("Round %d: objective %.2f", fit.rounds, fit.objective[-1])
        history = tuple(fit.log_evidence), tuple(fit.objective)
        trained = Trained(fit.estimate(), total.people, fit.rounds, fit.converged, *history)
        if watch:
            watch(trained)
    if total.people and is_current and fit.rounds > 1 and len(total.people) > 1:
        influence = Influence(spec, *fit.summit())
        total = source.sum_of(influence, needed=False)
        if total.people == trained.people:
            uncertainties = influence.uncertainties(total.terms, len(total.people))
            return replace(trained, uncertainties=uncertainties)
    return trained
