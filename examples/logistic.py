"""Logistic growth under the three kinds of noise in Creswell et al.

python examples/logistic.py
"""

from typing import Any

import numpy as np
from numpy.random import Generator

import heartrelay
from heartrelay.api.noise_fitting import NoiseFit
from heartrelay_shared.basics.arrays import Floats

TRUTH = {"rate": 0.08, "capacity": 50.0}
PARAMETERS = {
    "rate": heartrelay.Parameter(0.1, lower=0, upper=1),
    "capacity": heartrelay.Parameter(40, lower=0, upper=200),
}
START = 2.0


def logistic(times: Floats, *, rate: float, capacity: float) -> Floats:
    """The solution of df/dt = rate · f (1 − f / capacity)."""
    return capacity / (1 + (capacity / START - 1) * np.exp(-rate * times))


def autoregressive(points: int, correlation: float, sd: float, random: Generator) -> Floats:
    noise = random.normal(0, sd, points)
    for i in range(1, points):
        noise[i] = correlation * noise[i - 1] + np.sqrt(1 - correlation**2) * noise[i]
    return noise


def correlated(random: Generator, points: int = 200) -> tuple[Floats, Floats]:
    """Fig. S1: AR(1) noise."""
    times = np.linspace(0, 100, points)
    return times, logistic(times, **TRUTH) + autoregressive(points, 0.8, 3, random)


def multiplicative(random: Generator, points: int = 250) -> tuple[Floats, Floats]:
    """Fig. 2: noise that grows with the square of the signal."""
    times = np.linspace(0, 100, points)
    signal = logistic(times, **TRUTH)
    return times, random.normal(signal, 0.0075 * signal**2)


def five_regimes(random: Generator, points: int = 500) -> tuple[Floats, Floats]:
    """Figs. 3 and S2: the second fifth is correlated, and the fourth ten times as large."""
    times = np.linspace(0, 100, points)
    regimes = ((0, 3), (0.85, 3), (0, 3), (0, 30), (0, 3))
    noise = [autoregressive(points // 5, correlation, sd, random) for correlation, sd in regimes]
    return times, logistic(times, **TRUTH) + np.concatenate(noise)


def fitted(times: Floats, values: Floats, **options: Any) -> NoiseFit:
    return heartrelay.noise(
        values, elapsed_s=times, signal=logistic, parameters=PARAMETERS, **options
    )


def main() -> None:
    print(f"The truth: {TRUTH}")
    cases = ((correlated, "laplacian"), (multiplicative, "varying"), (five_regimes, "blocks"))
    for series, suited in cases:
        for noise in ("iid", suited):
            fit = fitted(*series(np.random.default_rng(0)), noise=noise)
            intervals = [f"{k} {e.lower:.3g} to {e.upper:.3g}" for k, e in fit.parameters.items()]
            print(f"{series.__name__:15}{noise:10}", *intervals, fit.changepoints or "", sep="  ")


if __name__ == "__main__":
    main()
