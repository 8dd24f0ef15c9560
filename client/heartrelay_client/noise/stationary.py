"""Noise that is the same throughout: independent, or by Creswell et al.'s eqs. 7 to 9."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from heartrelay_client.noise.covariance import Covariance, profile_log_likelihood, rms
from heartrelay_client.noise.laplacian import (
    LOG_LENGTH_LIMIT,
    Markov,
    best_log_length,
    log_length_prior,
)
from heartrelay_client.noise.posterior import Chains, PosteriorDraws, sample_signal
from heartrelay_client.noise.profile import NoiseProfile
from heartrelay_client.noise.signals import Signal
from heartrelay_client.noise.spacing import Spacing, usual_step
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

if TYPE_CHECKING:
    from heartrelay_client.noise.kernels import Kernel

MOST_ROUNDS = 12
WIDEST_BAND = 1500
"""In points. A smooth kernel's length is not searched beyond the one that fills this band."""
_EXACT_FIT = 1e-12


def independent_mode(signal: Signal) -> tuple[Floats, Floats]:
    """The fit under independent noise, where every other fit starts."""
    position, root = signal.start, np.empty((0, 0))
    for _ in range(2):  # the first round's size is that of the start's misfit
        sd = rms(signal.residuals(position)) or rms(signal.values) or 1.0
        position, root = signal.fitted(Markov.independent(len(signal.times), sd), position)
    if rms(signal.residuals(position)) <= _EXACT_FIT * rms(signal.values):
        raise InputError("every residual is zero, so there is no noise to fit")
    return position, root


def laplacian_mode(signal: Signal, spacing: Spacing) -> tuple[Floats, Floats, float]:
    """The signal's position, the root of its covariance, and ln L in steps."""
    (position, root), log_length = independent_mode(signal), math.inf
    for _ in range(MOST_ROUNDS):
        residuals = signal.residuals(position)
        previous, log_length = log_length, best_log_length(spacing, residuals)
        if log_length == previous:
            break
        length = math.exp(log_length)
        sd = rms(Markov.laplacian(spacing, length).whiten(residuals))
        position, root = signal.fitted(Markov.laplacian(spacing, length, sd), position)
    return position, root, log_length


def fit_independent(signal: Signal, chains: Chains) -> PosteriorDraws:
    shape = Markov.independent(len(signal.times))
    draws, sd = _sample_with_size(signal, lambda _: (shape, 0.0), *independent_mode(signal), chains)
    return PosteriorDraws(draws, _flat_profile(signal, float(np.median(sd)), 0.0), {"sd": sd})


def fit_laplacian(signal: Signal, chains: Chains) -> PosteriorDraws:
    """The kernel's parameters are sampled with the signal's, as its likelihood is so cheap."""
    spacing = Spacing.of(signal.times)
    position, root, log_length = laplacian_mode(signal, spacing)

    def shape_at(noise: Floats) -> tuple[Covariance, float]:
        inside = min(max(noise[0], -LOG_LENGTH_LIMIT), LOG_LENGTH_LIMIT)
        return Markov.laplacian(spacing, math.exp(inside)), log_length_prior(noise[0])

    root = np.pad(root, (0, 1))
    root[-1, -1] = min(math.sqrt(2 * (1 + math.exp(abs(log_length))) / len(signal.times)), 2)
    draws, sd = _sample_with_size(signal, shape_at, np.append(position, log_length), root, chains)
    length = np.exp(draws[..., -1])
    noise = {"sd": sd, "length_s": length * spacing.step, "lag1_correlation": np.exp(-1 / length)}
    profile = _flat_profile(signal, float(np.median(sd)), math.exp(-1 / np.median(length)))
    return PosteriorDraws(draws[..., :-1], profile, noise)


def fit_smooth(signal: Signal, kernel: "Kernel", chains: Chains) -> PosteriorDraws:
    """Algorithm 1: the kernel is frozen at its most probable size and length."""
    from heartrelay_client.noise.kernels import BandedCholesky

    position, length = independent_mode(signal)[0], math.inf
    for _ in range(MOST_ROUNDS if signal.names else 1):
        residuals = signal.residuals(position)
        previous, length = length, _best_length(kernel, signal.times, residuals)
        sd = rms(BandedCholesky.of(kernel, signal.times, length).whiten(residuals))
        covariance = BandedCholesky.of(kernel, signal.times, length, sd)
        position, _ = signal.fitted(covariance, position)
        if math.isclose(length, previous, rel_tol=0.01):
            break
    correlation = float(kernel(np.array([usual_step(signal.times) / length]))[0])
    frozen = {"sd": sd, "length_s": length, "lag1_correlation": correlation}
    return PosteriorDraws(
        sample_signal(signal, covariance, position, chains),
        _flat_profile(signal, sd, correlation),
        {name: np.full((1, 1), value) for name, value in frozen.items()},
    )


def _best_length(kernel: "Kernel", times: Floats, residuals: Floats) -> float:
    from scipy.optimize import minimize_scalar

    from heartrelay_client.noise.kernels import BandedCholesky, reach_of

    step = usual_step(times)

    def loss(log_steps: float) -> float:
        shape = BandedCholesky.of(kernel, times, step * math.exp(log_steps))
        return -profile_log_likelihood(shape, residuals) - log_length_prior(log_steps)

    # Climbing from short lengths builds no band much wider than the answer's.
    longest = math.log(WIDEST_BAND / reach_of(kernel))
    upper, lowest = -1.0, math.inf
    while upper < longest and (value := loss(upper)) < lowest:
        upper, lowest = min(upper + 0.7, longest), value
    # Points that lie far closer than usual, and yet differ, call for a shorter length still.
    for shorter in np.arange(-1.7, math.log(np.diff(times).min() / step) - 2, -0.7).tolist():
        if (value := loss(shorter)) < lowest:
            upper, lowest = shorter + 0.7, value
    best = minimize_scalar(loss, bounds=(upper - 1.4, upper), options={"xatol": 2e-3})
    return step * math.exp(best.x)


def _sample_with_size(
    signal: Signal,
    shape_at: Callable[[Floats], tuple[Covariance, float]],
    mode: Floats,
    root: Floats,
    chains: Chains,
) -> tuple[Floats, Floats]:
    """Sample with the noise's size s integrated out, then draw s given each draw.

    `shape_at` takes what follows the signal's parameters, and gives a covariance of size 1 and
    its log prior.
    """
    count, points = len(signal.names), len(signal.times)
    squares: dict[bytes, float] = {}

    def log_density(position: Floats) -> float:
        prior = signal.log_prior(position[:count])
        if prior == -math.inf:
            return prior
        shape, shape_prior = shape_at(position[count:])
        white = shape.whiten(signal.residuals(position[:count]))
        total = squares[position.tobytes()] = float(white @ white)
        return prior + shape_prior - (points * np.log(total) + shape.log_determinant) / 2

    log_density(mode)
    draws = chains.sample(log_density, mode, root)
    totals = np.array([[squares[draw.tobytes()] for draw in chain] for chain in draws])
    chi_squares = np.random.default_rng(chains.seed).chisquare(points, totals.shape)
    return draws, np.sqrt(totals / chi_squares)


def _flat_profile(signal: Signal, sd: float, correlation: float) -> NoiseProfile:
    ones = np.ones(len(signal.times))
    return NoiseProfile(signal.times, sd * ones, correlation * ones, usual_step(signal.times))
