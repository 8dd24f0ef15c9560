"""What server and device must agree on about a model."""

from dataclasses import dataclass

import numpy as np

from heartrelay_shared.inference.nig import NIG


@dataclass(frozen=True)
class Regression:
    """One linear regression of heart rate, with its own posterior."""

    name: str
    coefficients: tuple[str, ...]
    spread: tuple[float, ...]
    """How much each coefficient is expected to differ between people, in units of σ.

    Empirical Bayes counts this as one more person, which keeps a tiny study proper.
    """
    level_variance: float = 0.0
    """How far one run's intercept strays from the person's, in units of σ²."""
    level_drift: float = 0.0
    """How far the person's own intercept moves from one run to the next, likewise."""

    @property
    def size(self) -> int:
        return len(self.coefficients)

    def vague_prior(self) -> NIG:
        """Where training starts: each coefficient within about 100σ of zero."""
        return NIG(np.zeros(self.size), 0.01 * np.eye(self.size), shape=0.01, rate=0.01)


@dataclass(frozen=True)
class Structure:
    regressions: tuple[Regression, ...]
    scored_horizons: tuple[int | None, ...]
    """The forecasts that held-out runs are scored on, in seconds ahead. None is the whole run."""
    run_memory: float = 1.0
    """What a person's earlier runs still count for after each new one."""

    def vague_priors(self) -> tuple[NIG, ...]:
        return tuple(regression.vague_prior() for regression in self.regressions)
