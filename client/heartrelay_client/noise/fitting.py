"""Fitting any noise model, and summing up its draws."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from heartrelay_client.noise.noise_options import DEFAULT_SMOOTHNESS, NoiseSettings
from heartrelay_client.noise.posterior import Chains, PosteriorDraws
from heartrelay_client.noise.signals import Signal
from heartrelay_client.noise.stationary import fit_independent, fit_laplacian, fit_smooth
from heartrelay_client.numerics.convergence import r_hat
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.progress import Progress

MIXED_BELOW = 1.05


class ParameterEstimate(NamedTuple):
    """A posterior median and its central 95% interval. The rest is NaN for a frozen value."""

    median: float
    lower: float
    upper: float
    r_hat: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        if draws.size == 1:
            return cls(draws.item(), np.nan, np.nan, np.nan)
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975]).tolist()
        return cls(median, lower, upper, r_hat(draws))


def posterior_of(signal: Signal, settings: NoiseSettings, progress: Progress) -> PosteriorDraws:
    chains = Chains(settings.chains, settings.sweeps, settings.seed, progress)
    # A search may stray to where the user's signal overflows, and simply turns back there.
    with np.errstate(all="ignore"):
        match settings.noise:
            case "iid":
                return fit_independent(signal, chains)
            case "laplacian":
                return fit_laplacian(signal, chains)
            case "rbf" | "matern":
                from heartrelay_client.noise.kernels import matern, rbf

                rough = partial(matern, smoothness=settings.smoothness or DEFAULT_SMOOTHNESS)
                return fit_smooth(signal, rbf if settings.noise == "rbf" else rough, chains)
            case "varying":
                from heartrelay_client.noise.varying import fit_varying

                return fit_varying(signal, chains, settings.timescale_s)
            case "blocks":
                from heartrelay_client.noise.blocks import fit_blocks

                return fit_blocks(signal, chains)


def mixing_warnings(r_hats: Mapping[str, float]) -> list[str]:
    unmixed = [f"{name} ({value:.2f})" for name, value in r_hats.items() if value >= MIXED_BELOW]
    if not unmixed:
        return []
    return [
        f"the chains have not mixed: R-hat is {MIXED_BELOW} or more for {', '.join(unmixed)}. "
        "Treat the result as rough, or ask for more sweeps"
    ]
