import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.special import poch
from scipy.stats import norm

from heartrelay_client.noise.block_likelihood import BlockSums, take_residuals
from heartrelay_client.noise.block_moves import LOG_SD_SD, sweep
from heartrelay_client.noise.consensus import consensus_changepoints
from heartrelay_client.noise.laplacian import LOG_LENGTH_MEAN, LOG_LENGTH_SD
from heartrelay_client.noise.partition_prior import (
    EXCESS_RATE,
    EXCESS_SHAPE,
    log_partition_prior,
    next_hyperparameters,
)
from heartrelay_client.noise.spacing import Spacing


def partitions(points):
    inner = range(1, points)
    return [(0, *cuts, points) for count in range(points) for cuts in combinations(inner, count)]


def prior(edges, discount, strength):
    return math.exp(log_partition_prior(np.array(edges), discount, math.log(strength + discount)))


@pytest.mark.parametrize(("a", "b"), [(0.5, 1.0), (0.1, -0.099), (0.9, 20.0)])
def test_the_prior_sums_to_one_and_has_the_known_mean(a, b):
    chances = {edges: prior(edges, a, b) for edges in partitions(8)}
    assert sum(chances.values()) == pytest.approx(1)
    blocks = sum((len(edges) - 1) * chance for edges, chance in chances.items())
    assert blocks == pytest.approx(poch(b + a, 8) / (a * poch(b + 1, 7)) - b / a)


def evidence(values):
    """One block's likelihood, with its kernel integrated out on a grid."""
    grid = np.linspace(-5, 5, 301)
    rho = np.exp(-np.exp(-LOG_LENGTH_MEAN - LOG_LENGTH_SD * grid))[:, None]
    sd = np.exp(LOG_SD_SD * grid)
    density = norm.pdf(values[0], 0, sd) * np.ones_like(rho)
    for before, value in pairwise(values):
        density *= norm.pdf(value, rho * before, sd * np.sqrt(1 - rho**2))
    weights = norm.pdf(grid) / norm.pdf(grid).sum()
    return weights @ density @ weights


def test_the_sampler_matches_full_enumeration():
    values, a, b = np.array([0.3, -0.2, 2.5, 3.0, -0.4]), 0.4, 1.5
    exact = {
        edges: prior(edges, a, b) * math.prod(evidence(values[i:j]) for i, j in pairwise(edges))
        for edges in partitions(5)
    }
    sums, random = BlockSums.empty(Spacing.of(np.arange(5.0))), np.random.default_rng(0)
    take_residuals(sums, values)
    edges, kernels, blocks, seen = np.array([0, 5, 0, 0, 0, 0]), np.zeros((5, 2)), 1, Counter()
    for _ in range(20_000):
        blocks, *_ = sweep(sums, edges, kernels, blocks, a, math.log(a + b), 40, random)
        seen[tuple(edges[: blocks + 1].tolist())] += 1
    assert seen.keys() == exact.keys()
    for partition, weight in exact.items():
        assert seen[partition] / 20_000 == pytest.approx(weight / sum(exact.values()), abs=0.012)


@pytest.mark.parametrize("edges", [(0, 30), (0, 4, 5, 30)])
def test_the_hyperparameters_follow_their_conditional(edges):
    discounts, log_excesses = np.linspace(0.005, 0.995, 100), np.arange(-1500, 0, 0.5)
    log_excesses = np.concatenate([log_excesses[:-60:20], log_excesses[-60:]])
    hyperprior = np.exp(EXCESS_SHAPE * log_excesses - EXCESS_RATE * np.exp(log_excesses))
    grid = [[log_partition_prior(np.array(edges), a, x) for x in log_excesses] for a in discounts]
    weights = np.exp(grid) * hyperprior * np.gradient(log_excesses)
    weights /= weights.sum()
    state, random, draws = (0.5, -5.0), np.random.default_rng(0), []
    for _ in range(15_000):
        draws.append(state := next_hyperparameters(np.array(edges), *state, random))
    discount, log_excess = np.mean(draws, axis=0)
    assert discount == pytest.approx(weights.sum(axis=1) @ discounts, abs=0.03)
    assert log_excess == pytest.approx(weights.sum(axis=0) @ log_excesses, rel=0.04)


def test_the_consensus_centres_a_vague_boundary_and_drops_a_rare_one():
    drawn = [np.array([0, cut, 200]) for cut in range(96, 105)] + [np.array([0, 30, 100, 200])]
    assert consensus_changepoints(drawn) == [100]
