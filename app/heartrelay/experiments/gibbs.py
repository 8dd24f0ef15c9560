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

from heartrelay.experiments.convergence import (
    FEWEST_EFFECTIVE_DRAWS,
    LARGEST_R_HAT,
    effective_size,
    split_r_hat,
)
from heartrelay.experiments.fitting import Coefficients
from heartrelay_server.methods.m_step import SHAPE_PENALTY, SMALLEST_NOISE_VARIANCE
from heartrelay_shared.arrays import Floats
from heartrelay_shared.nig import Statistics
from heartrelay_shared.structure import Regression

CHAINS = 4
LENGTHENINGS = (1, 3, 9)
NUMBERS_PER_BATCH = 60_000
"""Fits are sampled side by side, as far as their matrices fit in the processor's cache."""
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

    @property
    def converged(self) -> bool:
        return self.r_hat <= LARGEST_R_HAT and self.effective_draws >= FEWEST_EFFECTIVE_DRAWS


class Population(NamedTuple):
    mean: Floats
    precision: Floats
    shape: Floats
    rate: Floats


def until_converged(
    fits: Sequence[Sequence[Statistics]],
    regression: Regression,
    draws: int,
    random: np.random.Generator,
) -> list[Sampled]:
    """A fit that fails its checks starts afresh with longer chains. Each has as many people."""
    batch = max(1, NUMBERS_PER_BATCH // (CHAINS * len(fits[0]) * (regression.size + 1) ** 2))
    samples: dict[int, Sampled] = {}
    for multiple in LENGTHENINGS:
        due = [n for n in range(len(fits)) if n not in samples or not samples[n].converged]
        for first in range(0, len(due), batch):
            places = due[first : first + batch]
            chains = sample([fits[n] for n in places], regression, multiple * draws, random)
            samples.update(zip(places, chains, strict=True))
    return list(samples.values())


def sample(
    fits: Sequence[Sequence[Statistics]],
    regression: Regression,
    draws: int,
    random: np.random.Generator,
) -> list[Sampled]:
    """Each chain first warms up for a third of its `draws`."""
    grams = np.array([[data.gram for data in people] for people in fits])[:, None]
    rows = np.array([[data.weight for data in people] for people in fits])[:, None]
    population = _scattered((len(fits), CHAINS), regression, random)
    members, trace = np.zeros((len(fits), len(fits[0]), regression.size)), []
    for step in range(-(draws // 3), draws):
        taus, mean, betas, means = _people(grams, rows, population, random)
        population = _population(betas, taus, mean, regression, random)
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
) -> tuple[Floats, Floats, Floats, Floats]:
    """Draws of each τ = 1/σ², of m0 and of each β, and the conditional mean of each β.

    The βs are integrated out for τ and m0. Where people's rows say little of a coefficient, its βs
    and m0 would otherwise hold each other still.
    """
    mean, precision, shape, rate = population
    pull = _times(precision, mean)[..., None]
    corner = (mean[..., None, :] @ pull) + 2 * rate[..., None, None]
    joint = _cholesky(grams + np.block([[precision, pull], [pull.mT, corner]])[:, :, None])
    taus = random.standard_gamma(shape[..., None] + rows / 2) / (joint[..., -1, -1] ** 2 / 2)
    taus = taus.clip(1e-12, 1 / SMALLEST_NOISE_VARIANCE)

    inverse_root = _inverse_of_lower(joint[..., :-1, :-1])
    sway = inverse_root @ precision[:, :, None]
    own = joint[..., -1, :-1] - _times(sway, mean[:, :, None])
    weighted = taus[..., None, None] * sway.mT
    certainty = taus.sum(axis=-1)[..., None, None] * precision - (weighted @ sway).sum(axis=2)
    spread = _inverse_of_lower(_cholesky(certainty + MEAN_PRECISION * np.eye(mean.shape[-1])))
    centre = _times(spread, _times(weighted, own).sum(axis=2))
    mean = _times(spread.mT, centre + random.standard_normal(mean.shape))

    means = _times(inverse_root.mT, own + _times(sway, mean[:, :, None]))
    noise = _times(inverse_root.mT, random.standard_normal(means.shape))
    return taus, mean, means + noise / np.sqrt(taus)[..., None], means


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
    factor = _inverse_of_lower(_cholesky(scatter)).mT @ factor

    # b0 is integrated out for the draw of a0, since each would otherwise hold the other still.
    tau_sum = taus.sum(axis=-1)
    slope = np.log(taus).sum(axis=-1) - people * np.log(tau_sum + RATE_PENALTY) - SHAPE_PENALTY
    on_grid = gammaln(people * _SHAPES + 1) - people * gammaln(_SHAPES) + np.log(_SHAPES)
    log_chance = slope[..., None] * _SHAPES + on_grid
    totals = np.exp(log_chance - log_chance.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    shape = _SHAPES[(totals < random.random((*axes, 1)) * totals[..., -1:]).sum(axis=-1)]
    rate = random.standard_gamma(people * shape + 1) / (tau_sum + RATE_PENALTY)
    return Population(mean, factor @ factor.mT, shape, rate)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _cholesky(matrices: Floats) -> Floats:
    return cast(Floats, np.linalg.cholesky(matrices))


def _inverse_of_lower(lower: Floats) -> Floats:
    """By rows, for all the matrices at once: several times as fast as NumPy's general inverse."""
    matrices = np.ascontiguousarray(np.moveaxis(lower, (-2, -1), (0, 1)))
    inverse = np.zeros_like(matrices)
    for row in range(len(matrices)):
        inverse[row, row] = 1 / matrices[row, row]
        known = np.einsum("i...,ij...->j...", matrices[row, :row], inverse[:row, :row])
        inverse[row, :row] = -known * inverse[row, row]
    return np.ascontiguousarray(np.moveaxis(inverse, (0, 1), (-2, -1)))
