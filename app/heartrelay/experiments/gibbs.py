"""HBayes-MCMC: the hierarchical model, with everyone's data in one place, by Gibbs sampling.

    βi, σi² ~ NIG(m0, Λ0, a0, b0)      m0 ~ N(0, 100² I)      Λ0 ~ Wishart(k + 2, D⁻¹)
    a0 ~ Exponential(λ)                b0 ~ Gamma(1, 0.01)

The hyperpriors of Λ0 and a0 are those of empirical Bayes, so the two differ by inference alone.
Arrays lead with the axes (fit, chain), as many fits side by side cost little more than one.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy.special import gammaln

from heartrelay.experiments.convergence import effective_size, split_r_hat
from heartrelay.experiments.fitting import Coefficients
from heartrelay_server.methods.m_step import SHAPE_PENALTY, SMALLEST_NOISE_VARIANCE
from heartrelay_shared.arrays import Floats
from heartrelay_shared.nig import Statistics
from heartrelay_shared.structure import Regression

CHAINS = 4
MEAN_PRECISION = 1e-4
RATE_PENALTY = 0.01
_SHAPES = np.geomspace(0.02, 200, 160)
"""a0 is drawn on this grid, whose steps of 6% are far finer than its posterior."""


class Sampled(NamedTuple):
    coefficients: Coefficients
    """Posterior means."""
    r_hat: float
    effective_draws: float
    """These two are the worst over m0, the diagonal of Λ0, a0 and b0."""


class Population(NamedTuple):
    mean: Floats
    precision: Floats
    shape: Floats
    rate: Floats


def sample(
    fits: Sequence[Sequence[Statistics]],
    regression: Regression,
    draws: int,
    random: np.random.Generator,
) -> list[Sampled]:
    """Each fit has the same number of people. Each chain warms up for a third of its `draws`."""
    grams = np.array([[data.gram for data in people] for people in fits])[:, None]
    rows = np.array([[data.weight for data in people] for people in fits])[:, None]
    population = _scattered((len(fits), CHAINS), regression, random)
    members, trace = np.zeros((len(fits), len(fits[0]), regression.size)), []
    for step in range(-(draws // 3), draws):
        means, betas, taus = _people(grams, rows, population, random)
        population = _population(betas, taus, population.mean, regression, random)
        if step >= 0:
            members += means.mean(axis=1) / draws
            scales = np.dstack([population.precision.diagonal(0, 2, 3), *population[2:]])
            trace.append(np.dstack([population.mean, np.log(scales)]))
    return [
        Sampled(
            Coefficients(own, chains[..., : regression.size].mean(axis=(0, 1))),
            float(split_r_hat(chains).max()),
            float(effective_size(chains).min()),
        )
        for own, chains in zip(members, np.moveaxis(np.array(trace), 0, 2), strict=True)
    ]


def _scattered(
    axes: tuple[int, int], regression: Regression, random: np.random.Generator
) -> Population:
    """Chains start far apart, or their agreement would show nothing."""
    looseness, shape, rate = np.exp(random.uniform(-2, 2, (3, *axes)))
    precision = looseness[..., None, None] * regression.vague_prior().precision
    return Population(random.standard_normal((*axes, regression.size)), precision, shape, rate)


def _people(
    grams: Floats, rows: Floats, population: Population, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Each person's conditional mean of β, and a draw of β and of τ = 1/σ²."""
    mean, precision, shape, rate = population
    pull = _times(precision, mean)
    corner = np.vecdot(mean, pull) + 2 * rate
    natural = np.block(
        [[precision, pull[..., None]], [pull[..., None, :], corner[..., None, None]]]
    )
    joint = _cholesky(grams + natural[:, :, None])
    taus = random.standard_gamma(shape[..., None] + rows / 2) / (joint[..., -1, -1] ** 2 / 2)
    taus = taus.clip(1e-12, 1 / SMALLEST_NOISE_VARIANCE)
    root, whitened = joint[..., :-1, :-1], joint[..., -1, :-1]
    noise = random.standard_normal(whitened.shape) / np.sqrt(taus)[..., None]
    means, betas = _back_substituted(root, np.array([whitened, whitened + noise]))
    return means, betas, taus


def _population(
    betas: Floats, taus: Floats, mean: Floats, regression: Regression, random: np.random.Generator
) -> Population:
    *axes, people, size = betas.shape
    spread = np.sqrt(taus)[..., None] * (betas - mean[:, :, None])
    scatter = spread.mT @ spread + np.diag(np.square(regression.spread))
    # Bartlett's factor of a Wishart draw.
    factor = np.tril(random.standard_normal((*axes, size, size)), -1)
    freedom = people + size + 2 - np.arange(size)
    factor[..., range(size), range(size)] = np.sqrt(random.chisquare(freedom, (*axes, size)))
    factor = cast(Floats, np.linalg.solve(_cholesky(scatter).mT, factor))
    precision = factor @ factor.mT

    tau_sum = taus.sum(axis=-1)
    root = _cholesky(tau_sum[..., None, None] * precision + MEAN_PRECISION * np.eye(size))
    pull = _times(precision, _times(betas.mT, taus))
    whitened = np.linalg.solve(root, pull[..., None])[..., 0]
    mean = _back_substituted(root, whitened + random.standard_normal(whitened.shape))

    # b0 is integrated out for the draw of a0, since each would otherwise hold the other still.
    slope = np.log(taus).sum(axis=-1) - people * np.log(tau_sum + RATE_PENALTY) - SHAPE_PENALTY
    on_grid = gammaln(people * _SHAPES + 1) - people * gammaln(_SHAPES) + np.log(_SHAPES)
    log_chance = slope[..., None] * _SHAPES + on_grid
    totals = np.exp(log_chance - log_chance.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    shape = _SHAPES[(totals < random.random((*axes, 1)) * totals[..., -1:]).sum(axis=-1)]
    rate = random.standard_gamma(people * shape + 1) / (tau_sum + RATE_PENALTY)
    return Population(mean, precision, shape, rate)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _cholesky(matrices: Floats) -> Floats:
    return cast(Floats, np.linalg.cholesky(matrices))


def _back_substituted(lower: Floats, values: Floats) -> Floats:
    """The x of Lᵀx = `values`. NumPy has no batched triangular solver."""
    lower, solved = np.moveaxis(lower, (-2, -1), (0, 1)), np.moveaxis(values, -1, 0).copy()
    for row in reversed(range(len(solved))):
        solved[row] /= lower[row, row]
        for above in range(row):
            solved[above] -= lower[row, above] * solved[row]
    return np.moveaxis(solved, 0, -1)
