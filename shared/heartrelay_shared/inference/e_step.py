"""The E-step of empirical Bayes: what one person's posterior adds to the population's update.

The server computes it from an open posterior, and the device when only sums may leave it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from heartrelay_shared.basics.arrays import Floats, symmetric_from_upper, upper
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.inference.triangular import inverse
from heartrelay_shared.model.trained import Posteriors

DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Moments:
    """Expectations of τ = 1/σ² and d = β − m0, for one person or summed over many."""

    log_evidence: float
    tau: float
    log_tau: float
    tau_d: Floats
    tau_d_d: Floats

    def as_vector(self) -> Floats:
        scalars = (self.log_evidence, self.tau, self.log_tau)
        return np.concatenate([scalars, self.tau_d, upper(self.tau_d_d)])

    @classmethod
    def from_vector(cls, vector: Floats, size: int) -> Self:
        log_evidence, tau, log_tau = vector[:3].tolist()
        tau_d, triangle = vector[3 : 3 + size], vector[3 + size :]
        return cls(log_evidence, tau, log_tau, tau_d, symmetric_from_upper(triangle, size))

    @staticmethod
    def length(size: int) -> int:
        return 3 + size + size * (size + 1) // 2


def moments_vector(priors: Posteriors, posteriors: Posteriors, draws: int, seed: int) -> Floats:
    """The moments of each regression, end to end. With no `draws`, they are exact."""
    parts = [
        sampled_moments(prior, posterior, draws, seed) if draws else exact_moments(prior, posterior)
        for prior, posterior in zip(priors, posteriors, strict=True)
    ]
    return np.concatenate([moments.as_vector() for moments in parts])


def exact_moments(prior: NIG, posterior: NIG) -> Moments:
    from scipy.special import digamma  # slow to import, and most devices never need it

    tau = posterior.shape / posterior.rate
    shift = posterior.mean - prior.mean
    inverse_root = inverse(posterior.root)
    return Moments(
        prior.log_evidence(posterior),
        tau,
        float(digamma(posterior.shape)) - math.log(posterior.rate),
        tau * shift,
        inverse_root @ inverse_root.T + tau * np.outer(shift, shift),
    )


def sampled_moments(prior: NIG, posterior: NIG, draws: int, seed: int) -> Moments:
    """Averages over draws τ ~ Gamma(a, b) and β = m + U⁻¹z / √τ, with z standard normal.

    Every round and person reuses the same random numbers. The loop then settles on a fixed
    point, and its result does not depend on names or on the order of replies.
    """
    normals, normal_scatter = _standard_normals(draws, len(prior.mean), seed)
    gammas = np.random.default_rng(_seeded(seed)).standard_gamma(posterior.shape, draws)
    taus = np.maximum(gammas / posterior.rate, 1e-300)  # a shape near zero can draw an exact zero
    tau = float(taus.sum()) / draws
    shift = posterior.mean - prior.mean
    inverse_root = inverse(posterior.root)
    jitter = inverse_root @ (np.sqrt(taus) @ normals) / draws
    tau_d = tau * shift + jitter
    scatter = inverse_root @ normal_scatter @ inverse_root.T
    return Moments(
        prior.log_evidence(posterior),
        tau,
        float(np.log(taus).sum()) / draws,
        tau_d,
        scatter + tau_d[:, None] * shift + shift[:, None] * jitter,
    )


@lru_cache(maxsize=8)
def _standard_normals(draws: int, size: int, seed: int) -> tuple[Floats, Floats]:
    normals = np.random.default_rng([seed, size]).standard_normal((draws, size))
    return normals, normals.T @ normals / draws


@lru_cache(maxsize=8)
def _seeded(seed: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed)
