"""Noise in independent blocks, each with its own Laplacian kernel, and of unknown number."""

import math

import numpy as np
from numpy.random import Generator

from heartrelay_client.noise.block_likelihood import BlockSums, partition_likelihood, take_residuals
from heartrelay_client.noise.block_moves import sweep
from heartrelay_client.noise.consensus import consensus_changepoints, median_kernels
from heartrelay_client.noise.posterior import Chains, PosteriorDraws
from heartrelay_client.noise.profile import NoiseProfile
from heartrelay_client.noise.sampling import Metropolis, scattered
from heartrelay_client.noise.signals import Signal
from heartrelay_client.noise.spacing import Spacing
from heartrelay_client.noise.stationary import laplacian_mode
from heartrelay_shared.basics.arrays import Floats, Ints

PARTITIONS_KEPT = 200
"""Of each chain, for the changepoints and the profile."""
LEAST_ROUNDS, POINTS_FOR_A_ROUND = 30, 60
"""How many of each move a sweep makes. They cost so little that one would waste the call."""


class Partition:
    """One chain's blocks. It works in units of `size`, and in usual steps."""

    def __init__(self, spacing: Spacing, residuals: Floats, size: float, random: Generator) -> None:
        """Start from many short blocks: merging finds a brief regime, which splitting would not."""
        points = len(residuals)
        self._size, self._random, self._sums = size, random, BlockSums.empty(spacing)
        self.rounds = max(LEAST_ROUNDS, points // POINTS_FOR_A_ROUND)
        self.blocks = math.ceil(points / random.uniform(15, 60))
        self.discount, self._log_excess = 0.5, math.log(0.01)
        self._edges, self._kernels = np.zeros(points + 1, dtype=np.int64), np.zeros((points, 2))
        self.edges[:] = np.linspace(0, points, self.blocks + 1).round()
        self.kernels[:] = _moment_kernels(residuals / size, self.edges)
        self.take(residuals)

    @property
    def edges(self) -> Ints:
        return self._edges[: self.blocks + 1]

    @property
    def kernels(self) -> Floats:
        return self._kernels[: self.blocks]

    def take(self, residuals: Floats) -> None:
        take_residuals(self._sums, residuals / self._size)

    def log_likelihood(self) -> float:
        return partition_likelihood(self._sums, self.edges, self.kernels)

    def sweep(self) -> None:
        self.blocks, self.discount, self._log_excess = sweep(
            self._sums,
            self._edges,
            self._kernels,
            self.blocks,
            self.discount,
            self._log_excess,
            self.rounds,
            self._random,
        )


class _Chain:
    """Sweeps of the partition, each followed by a step of the signal's parameters."""

    def __init__(
        self,
        signal: Signal,
        spacing: Spacing,
        mode: Floats,
        root: Floats,
        warm_up: int,
        random: Generator,
    ) -> None:
        self._signal, self._residuals = signal, signal.residuals(mode)
        self.size = math.sqrt(np.mean(self._residuals**2))
        self.partition = Partition(spacing, self._residuals, self.size, random)
        self.position, self._tried = mode, self._residuals
        self._sampler = None
        if signal.names:
            self.position = scattered(mode, root, self._log_density, random)
            self._sampler = Metropolis(self.position, root, warm_up, random)
            self._residuals = signal.residuals(self.position)
            self.partition.take(self._residuals)

    def advance(self) -> None:
        self.partition.sweep()
        if self._sampler is None:
            return
        current = self.partition.log_likelihood() + self._signal.log_prior(self.position)
        self._sampler.step(self._log_density, current)
        if self._sampler.position is self.position:
            self.partition.take(self._residuals)
        else:
            self.position, self._residuals = self._sampler.position, self._tried

    def _log_density(self, position: Floats) -> float:
        prior = self._signal.log_prior(position)
        if prior == -math.inf:
            return prior
        self._tried = self._signal.residuals(position)
        self.partition.take(self._tried)
        return prior + self.partition.log_likelihood()


def fit_blocks(signal: Signal, chains: Chains) -> PosteriorDraws:
    spacing = Spacing.of(signal.times)
    mode, root, _ = laplacian_mode(signal, spacing)
    positions = np.empty((chains.count, chains.kept, len(mode)))
    counts, likelihoods = np.empty((2, chains.count, chains.kept))
    partitions, kernels = [], []
    every = max(chains.kept // PARTITIONS_KEPT, 1)
    for number, random in enumerate(chains.generators()):
        chain = _Chain(signal, spacing, mode, root, chains.warm_up, random)
        for draw in chains.counted(number):
            chain.advance()
            if draw < 0:
                continue
            positions[number, draw], counts[number, draw] = chain.position, chain.partition.blocks
            likelihoods[number, draw] = chain.partition.log_likelihood()
            if draw % every == 0:
                partitions.append(chain.partition.edges.copy())
                kernels.append(chain.partition.kernels.copy())
    length, sd = np.exp(median_kernels(partitions, kernels)).T
    return PosteriorDraws(
        positions,
        NoiseProfile(signal.times, chain.size * sd, np.exp(-1 / length), spacing.step),
        changepoints=consensus_changepoints(partitions),
        watched={"the number of blocks": counts, "the likelihood": likelihoods},
    )


def _moment_kernels(residuals: Floats, edges: Ints) -> Floats:
    squares = np.add.reduceat(residuals**2, edges[:-1]) + 1e-8
    changes = np.add.reduceat(np.diff(residuals, prepend=residuals[0]) ** 2, edges[:-1])
    correlation = np.clip(1 - changes / squares / 2, 0.05, 0.999)
    return np.column_stack([-np.log(-np.log(correlation)), np.log(squares / np.diff(edges)) / 2])
