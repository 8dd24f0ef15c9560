"""The Pitman-Yor prior on consecutive blocks (Creswell et al., eq. 19), and its hyperpriors.

With discount a, strength b and rising factorials (x)_j, k blocks of sizes n_j have probability

    n!/k! · (b + a)(b + 2a)…(b + (k − 1)a) / (b + 1)_(n−1) · ∏ (1 − a)_(n_j − 1) / n_j!

The strength is held as `log_excess` = ln(b + a): under its prior, b + a is often below 1e-40.
"""

import math

from numpy.random import Generator

from heartrelay_client.numerics.compiled import compiled
from heartrelay_shared.basics.arrays import Ints

EXCESS_SHAPE, EXCESS_RATE = 0.01, 100.0
"""b + a ~ Gamma, while a is uniform. Together they expect a single block."""


@compiled()
def log_size_factor(size: int, discount: float) -> float:
    """What one block adds."""
    return math.lgamma(size - discount) - math.lgamma(1 - discount) - math.lgamma(size + 1.0)


@compiled()
def log_count_factor(blocks: int, discount: float, log_excess: float) -> float:
    """What going from this many blocks to one more adds, apart from their sizes."""
    if blocks == 1:
        return log_excess - math.log(2)
    return math.log((math.exp(log_excess) + (blocks - 1) * discount) / (blocks + 1))


@compiled()
def log_partition_prior(edges: Ints, discount: float, log_excess: float) -> float:
    """`edges` holds where each block starts, and last the number of points."""
    points, base = edges[-1], math.exp(log_excess) + 1 - discount
    total = math.lgamma(points + 1.0) - math.lgamma(base + points - 1) + math.lgamma(base)
    for block in range(len(edges) - 1):
        total += log_size_factor(edges[block + 1] - edges[block], discount)
        if block:
            total += log_count_factor(block, discount, log_excess)
    return total


@compiled()
def next_hyperparameters(
    edges: Ints, discount: float, log_excess: float, random: Generator
) -> tuple[float, float]:
    """A Metropolis step for each."""
    current = log_partition_prior(edges, discount, log_excess)
    proposal = discount + 0.3 * (2 * random.random() - 1)
    if 0 < proposal < 1:
        proposed = log_partition_prior(edges, proposal, log_excess)
        if math.log(random.random()) < proposed - current:
            discount, current = proposal, proposed

    # The prior, times the factor b + a that a second block brings, is nearly the conditional.
    proposal = math.log(random.standard_gamma(1 + EXCESS_SHAPE) / EXCESS_RATE)
    if len(edges) == 2:
        proposal += math.log(random.random()) / EXCESS_SHAPE  # takes 1 off the Gamma's shape
    else:
        current += proposal - log_excess
    if math.log(random.random()) < log_partition_prior(edges, discount, proposal) - current:
        log_excess = proposal
    return discount, log_excess
