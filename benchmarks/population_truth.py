"""What empirical Bayes is checked against: plain EM, and fleets drawn from a known population."""

import numpy as np

from heartrelay_client.device.policy import ROWS_PER_COEFFICIENT
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.e_step import e_step
from heartrelay_shared.inference.m_step import log_hyperprior, maximised
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.terms import Regression


def plain_em(rows: Floats, regression: Regression, rounds: int) -> NIG:
    prior, spread = regression.vague_prior(), np.array(regression.spread)
    for _ in range(rounds):
        prior = maximised(prior, e_step(prior, rows), len(rows), spread)
    return prior


def objective_of(prior: NIG, rows: Floats, regression: Regression) -> float:
    return e_step(prior, rows).log_evidence + log_hyperprior(prior, np.array(regression.spread))


def drawn_like(someone: Statistics, population: NIG, random: np.random.Generator) -> Statistics:
    """A new person of the population, who ran the same routes at the same speeds.

    Their rows are independent, and at least as many as a device insists on.
    """
    size = len(population.mean)
    sigma = random.gamma(population.shape, 1 / population.rate) ** -0.5
    own = population.mean + sigma * np.linalg.solve(population.root, random.standard_normal(size))
    root, rows = someone.root.copy(), max(someone.weight, ROWS_PER_COEFFICIENT * size)
    root[:-1, -1] = root[:-1, :-1] @ own + sigma * random.standard_normal(size)
    root[-1, -1] = sigma * np.sqrt(random.chisquare(rows - size))
    return Statistics(root, rows, someone.rows)
