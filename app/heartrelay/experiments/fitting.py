"""The three federated methods, as their arithmetic alone.

Hundreds of trainings have no time for messages. Tests hold these to what a study gives.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from heartrelay_server.methods.empirical_bayes import TOLERANCE
from heartrelay_server.methods.m_step import log_hyperprior, maximised
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.e_step import Moments, moments_vector
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.structure import Regression
from heartrelay_shared.model.training import Training


class Coefficients(NamedTuple):
    members: Floats
    """A row for each person who trained."""
    stranger: Floats

    @classmethod
    def shared(cls, coefficients: Floats, people: int) -> "Coefficients":
        return cls(np.tile(coefficients, (people, 1)), coefficients)


def fedavg(people: Sequence[Statistics]) -> Coefficients:
    fits = [data.least_squares()[0] for data in people if data.rows]
    mean = np.mean(fits, axis=0) if fits else np.zeros(len(people[0].root) - 1)
    return Coefficients.shared(mean, len(people))


def relay(people: Sequence[Statistics], regression: Regression) -> Coefficients:
    posterior = reduce(NIG.updated, people, regression.vague_prior())
    return Coefficients.shared(posterior.mean, len(people))


def empirical_bayes(
    people: Sequence[Statistics], regression: Regression, draws: int
) -> Coefficients:
    prior, _ = population(people, regression, draws)
    return Coefficients(np.array([prior.updated(data).mean for data in people]), prior.mean)


def population(
    people: Sequence[Statistics], regression: Regression, draws: int = 0
) -> tuple[NIG, float]:
    """The prior that empirical Bayes ends with, and its last round's log evidence."""
    prior, objective = regression.vague_prior(), -np.inf
    for _ in range(Training.rounds):
        terms = [moments_vector((prior,), (prior.updated(data),), draws, 0) for data in people]
        total = Moments.from_vector(np.sum(terms, axis=0), regression.size)
        earlier, objective = objective, total.log_evidence + log_hyperprior(prior, regression)
        prior = maximised(prior, total, len(people), regression)
        if abs(objective - earlier) < TOLERANCE * len(people):
            break
    return prior, total.log_evidence
