"""The paper's two fits, the likelihoods beside PINTS's and the dense ones, and their growth."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pints
from scipy.linalg import cholesky, solve_triangular

from benchmarks.harness import cpu_seconds, publish, table
from examples import logistic
from heartrelay.api.noise_fitting import noise
from heartrelay_client.noise.covariance import LOG_TWO_PI, log_likelihood
from heartrelay_client.noise.kernels import JITTER, BandedCholesky, Kernel, matern, rbf
from heartrelay_client.noise.laplacian import Markov
from heartrelay_client.noise.spacing import Spacing
from heartrelay_client.noise.varying_kernel import varying_covariance, varying_likelihood
from heartrelay_shared.basics.arrays import Floats

LENGTH, ORDER = 5.0, 32
DENSE_POINTS, SIZES = 2_000, (1_000, 10_000, 100_000)
KERNELS: dict[str, Kernel] = {"RBF": rbf, "Matérn 3/2": partial(matern, smoothness=1.5)}


class Silence(pints.ForwardModel):  # type: ignore[misc]
    """A signal of zero, so that only the likelihood is timed."""

    def n_parameters(self) -> int:
        return 1

    def simulate(self, parameters: Floats, times: Floats) -> Floats:
        return np.zeros(len(times))


def series(points: int) -> tuple[Floats, Floats]:
    values = logistic.autoregressive(points, np.exp(-1 / LENGTH), 1, np.random.default_rng(0))
    return np.arange(float(points)), values


def paper_rows() -> list[list[str]]:
    rows = []
    for name, make, kind, minutes in (
        ("Fig. 3", logistic.five_regimes, "blocks", 100),
        ("Fig. 2", logistic.multiplicative, "varying", 20),
    ):
        data = make(np.random.default_rng(0))
        fit = partial(logistic.fitted, *data, noise=kind, chains=1, sweeps=20_000)
        seconds = cpu_seconds(fit, repeats=2)
        rows.append([f"{name}, `{kind}`", f"{seconds:.1f}", f"{minutes} min"])
    return rows


def beside_pints(points: int) -> list[str]:
    times, values = series(points)
    spacing = Spacing.of(times)
    peer = pints.AR1LogLikelihood(pints.SingleOutputProblem(Silence(), times, values))
    ours = cpu_seconds(lambda: log_likelihood(Markov.laplacian(spacing, LENGTH), values), calls=200)
    theirs = cpu_seconds(lambda: peer([0, np.exp(-1 / LENGTH), 1]), calls=200)
    return [f"{points:,}", f"{ours * 1e6:.0f}", f"{theirs * 1e6:.0f}", f"{theirs / ours:.1f}×"]


def lengths(times: Floats) -> Floats:
    return LENGTH * np.exp(np.sin(times / 100) / 2)


def banded(name: str, times: Floats, values: Floats) -> float:
    if name in KERNELS:
        return log_likelihood(BandedCholesky.of(KERNELS[name], times, LENGTH), values)
    if name == "Laplacian":
        return log_likelihood(Markov.laplacian(Spacing.of(times), LENGTH), values)
    covariance = varying_covariance(times, np.ones(len(times)), lengths(times), ORDER)
    return log_likelihood(covariance, values)


def dense(name: str, times: Floats, values: Floats) -> float:
    distances = np.abs(times - times[:, None])
    if name in KERNELS:
        matrix = KERNELS[name](distances / LENGTH) + JITTER * np.eye(len(times))
    elif name == "Laplacian":
        matrix = np.exp(-distances / LENGTH)
    else:
        length = lengths(times)
        w = length**2 + length[:, None] ** 2
        matrix = np.sqrt(2 * np.outer(length, length) / w) * np.exp(-distances / np.sqrt(w))
    matrix[matrix < 1e-30] = 0  # subnormal numbers would slow the peer unfairly
    factor = cholesky(matrix, lower=True)
    white = solve_triangular(factor, values, lower=True)
    return float(-np.log(factor.diagonal()).sum() - (white @ white + len(white) * LOG_TWO_PI) / 2)


def beside_dense(name: str) -> list[str]:
    fast, slow = (partial(form, name, *series(DENSE_POINTS)) for form in (banded, dense))
    ours, theirs = cpu_seconds(fast, calls=3), cpu_seconds(slow, repeats=2)
    cells = f"{ours * 1e3:.2f}", f"{theirs * 1e3:.0f}", f"{theirs / ours:,.0f}×"
    return [name, *cells, f"{abs(fast() / slow() - 1):.0e}"]


def growth(name: str, job: Callable[[Floats, Floats], object], repeats: int = 3) -> list[str]:
    seconds = [cpu_seconds(partial(job, *series(points)), repeats=repeats) for points in SIZES]
    exponent = np.log10(seconds[-1] / seconds[-2])
    return [name, *(f"{1e3 * s:,.1f}" for s in seconds), f"{exponent:.2f}"]


def with_gradient(times: Floats, values: Floats) -> object:
    return varying_likelihood(times, values, 0 * times, np.log(lengths(times)), 8)


def main() -> None:
    names = ["Laplacian", *KERNELS, "varying"]
    publish(
        "noise_speed",
        "Noise: speed",
        "All times are CPU times, the best of a few runs, after compiling.",
        "## The paper's fits",
        "The whole `heartrelay.noise` call, with one chain of 20,000 sweeps. The paper's times are "
        "those that it reports, on its own machine.",
        table(["fit", "ours (s)", "the paper"], paper_rows()),
        "## The Laplacian likelihood beside PINTS's AR(1)",
        "Ours also counts the first point, and allows uneven times.",
        table(["points", "ours (µs)", "PINTS (µs)", "ratio"], map(beside_pints, SIZES)),
        "## Banded beside dense",
        f"The time to build the kernel and evaluate one likelihood, at {DENSE_POINTS:,} points "
        f"with a length scale of L = {LENGTH:.0f} steps. The varying kernel's L swings about that "
        f"value, and its band is {ORDER} points wide.",
        table(
            ["kernel", "banded (ms)", "dense (ms)", "ratio", "relative difference"],
            map(beside_dense, names),
        ),
        "## Growth",
        "Milliseconds for each number of points, at the same L. The exponent is that of the "
        "time's growth between the two largest sizes, where 1 is linear.",
        table(
            ["", *(f"{points:,}" for points in SIZES), "exponent"],
            [
                *(growth(name, partial(banded, name)) for name in names),
                growth("varying, with its gradient", with_gradient),
                growth("a whole `varying` fit", lambda _, values: noise(values), repeats=1),
            ],
        ),
    )


if __name__ == "__main__":
    main()
