"""The split-merge-shuffle sampler (Creswell et al., Algorithm 3).

A state is `edges`, where each block starts and last the number of points, and `kernels`, each
block's ln L and ln s. Both have room for a block at every point, and `blocks` says how many are
in use. Split and merge are always equally likely, and one that is impossible is rejected, so the
first and last counts need no ratios of their own.
"""

import math

from numpy.random import Generator

from heartrelay_client.noise.block_likelihood import BlockSums, block_likelihood
from heartrelay_client.noise.laplacian import LOG_LENGTH_LIMIT, LOG_LENGTH_MEAN, LOG_LENGTH_SD
from heartrelay_client.noise.partition_prior import (
    log_count_factor,
    log_size_factor,
    next_hyperparameters,
)
from heartrelay_client.numerics.compiled import compiled
from heartrelay_shared.basics.arrays import Floats, Ints

LOG_SD_SD = 4.0
"""Eq. 20: ln s ~ N(0, 4²), for residuals scaled to a size of 1."""
SPLIT_LENGTH_SD, SPLIT_SD_SD = 2.0, 0.8
"""How far the new block's ln L and ln s are drawn from its parent's."""


@compiled()
def sweep(
    sums: BlockSums,
    edges: Ints,
    kernels: Floats,
    blocks: int,
    discount: float,
    log_excess: float,
    rounds: int,
    random: Generator,
) -> tuple[int, float, float]:
    """`rounds` of each kind of move. Returns the new `blocks`, `discount` and `log_excess`."""
    for _ in range(rounds):
        if random.random() < 0.5:
            blocks += _split(sums, edges, kernels, blocks, discount, log_excess, random)
        elif blocks > 1:
            blocks -= _merge(sums, edges, kernels, blocks, discount, log_excess, random)
        if blocks > 1:
            _shuffle(sums, edges, kernels, 1 + _below(blocks - 1, random), discount, random)
        _retune(sums, edges, kernels, _below(blocks, random), random)
    discount, log_excess = next_hyperparameters(edges[: blocks + 1], discount, log_excess, random)
    return blocks, discount, log_excess


@compiled()
def _split(
    sums: BlockSums,
    edges: Ints,
    kernels: Floats,
    blocks: int,
    discount: float,
    log_excess: float,
    random: Generator,
) -> int:
    block = _below(blocks, random)
    start, end = edges[block], edges[block + 1]
    if end - start == 1:
        return 0
    cut, new_side = start + 1 + _below(end - start - 1, random), _below(2, random)
    kept = kernels[block, 0], kernels[block, 1]
    new = (
        kept[0] + SPLIT_LENGTH_SD * random.standard_normal(),
        kept[1] + SPLIT_SD_SD * random.standard_normal(),
    )
    gain = _log_split_ratio(sums, start, cut, end, kept, new, new_side, discount)
    if not math.log(random.random()) < gain + log_count_factor(blocks, discount, log_excess):
        return 0
    for j in range(blocks, block, -1):
        edges[j + 1] = edges[j]
        kernels[j, 0], kernels[j, 1] = kernels[j - 1, 0], kernels[j - 1, 1]
    edges[block + 1] = cut
    kernels[block + new_side, 0], kernels[block + new_side, 1] = new
    return 1


@compiled()
def _merge(
    sums: BlockSums,
    edges: Ints,
    kernels: Floats,
    blocks: int,
    discount: float,
    log_excess: float,
    random: Generator,
) -> int:
    block, lost_side = _below(blocks - 1, random), _below(2, random)
    kept = kernels[block + 1 - lost_side, 0], kernels[block + 1 - lost_side, 1]
    lost = kernels[block + lost_side, 0], kernels[block + lost_side, 1]
    start, cut, end = edges[block], edges[block + 1], edges[block + 2]
    loss = _log_split_ratio(sums, start, cut, end, kept, lost, lost_side, discount)
    if not math.log(random.random()) < -loss - log_count_factor(blocks - 1, discount, log_excess):
        return 0
    kernels[block, 0], kernels[block, 1] = kept
    for j in range(block + 1, blocks):
        edges[j] = edges[j + 1]
    for j in range(block + 1, blocks - 1):
        kernels[j, 0], kernels[j, 1] = kernels[j + 1, 0], kernels[j + 1, 1]
    return 1


@compiled()
def _log_split_ratio(
    sums: BlockSums,
    start: int,
    cut: int,
    end: int,
    kept: tuple[float, float],
    new: tuple[float, float],
    new_side: int,
    discount: float,
) -> float:
    """The Metropolis-Hastings ratio of a split but for the count's prior. A merge has its inverse.

    A split picks one of k blocks and its merge one of k boundaries, so those chances cancel.
    """
    left, right = (kept, new) if new_side else (new, kept)
    log_proposal = (
        _log_normal(new[0] - kept[0], SPLIT_LENGTH_SD)
        + _log_normal(new[1] - kept[1], SPLIT_SD_SD)
        - math.log(end - start - 1)
    )
    return (
        _score(sums, start, cut, left, discount)
        + _score(sums, cut, end, right, discount)
        - _score(sums, start, end, kept, discount)
        + _log_kernel_prior(new[0], new[1])
        - log_proposal
    )


@compiled()
def _shuffle(
    sums: BlockSums, edges: Ints, kernels: Floats, boundary: int, discount: float, random: Generator
) -> None:
    """Move a boundary. The distance is log-uniform, to suit both sharp and vague ones."""
    start, old, end = edges[boundary - 1], edges[boundary], edges[boundary + 1]
    distance = int(math.exp(random.random() * math.log(end - start)))
    new = old + distance if random.random() < 0.5 else old - distance
    if not start < new < end:
        return
    left = kernels[boundary - 1, 0], kernels[boundary - 1, 1]
    right = kernels[boundary, 0], kernels[boundary, 1]
    gain = _score(sums, start, new, left, discount) + _score(sums, new, end, right, discount)
    gain -= _score(sums, start, old, left, discount) + _score(sums, old, end, right, discount)
    if math.log(random.random()) < gain:
        edges[boundary] = new


@compiled()
def _retune(sums: BlockSums, edges: Ints, kernels: Floats, block: int, random: Generator) -> None:
    """Random-walk steps for one block's kernel, scaled by its size and so never adapted."""
    start, end = edges[block], edges[block + 1]
    log_length, log_sd = kernels[block, 0], kernels[block, 1]
    current = block_likelihood(sums, start, end, log_length, log_sd)
    current += _log_kernel_prior(log_length, log_sd)
    for step in range(2):
        jump = random.standard_normal() * 1.7 / math.sqrt(end - start)
        if step == 0:
            new_length, new_sd = log_length, log_sd + jump
        else:
            # The data fix s²(1 − ρ²) far better than s or L, so move along that ridge.
            new_length = log_length + jump * math.sqrt(end - start) ** random.random() * 2
            new_sd = log_sd + (_log_fresh(log_length) - _log_fresh(new_length)) / 2
        proposed = block_likelihood(sums, start, end, new_length, new_sd)
        proposed += _log_kernel_prior(new_length, new_sd)
        if math.log(random.random()) < proposed - current:
            log_length, log_sd, current = new_length, new_sd, proposed
    kernels[block, 0], kernels[block, 1] = log_length, log_sd


@compiled()
def _score(
    sums: BlockSums, start: int, end: int, kernel: tuple[float, float], discount: float
) -> float:
    likelihood = block_likelihood(sums, start, end, kernel[0], kernel[1])
    return likelihood + log_size_factor(end - start, discount)


@compiled()
def _log_kernel_prior(log_length: float, log_sd: float) -> float:
    if abs(log_length) > LOG_LENGTH_LIMIT:
        return -math.inf
    return _log_normal(log_length - LOG_LENGTH_MEAN, LOG_LENGTH_SD) + _log_normal(log_sd, LOG_SD_SD)


@compiled()
def _log_fresh(log_length: float) -> float:
    """ln(1 − ρ²) at the usual step."""
    return math.log(-math.expm1(-2 * math.exp(-log_length)))


@compiled()
def _log_normal(distance: float, sd: float) -> float:
    return -((distance / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))


@compiled()
def _below(count: int, random: Generator) -> int:
    """A uniform whole number. `Generator.integers` takes seconds to compile."""
    return int(random.random() * count)
