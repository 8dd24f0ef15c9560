"""What a noise model provides once its parameters are fixed."""

import math
from typing import Protocol

from heartrelay_shared.basics.arrays import Floats

LOG_TWO_PI = math.log(2 * math.pi)


class Covariance(Protocol):
    """A matrix S = CCᵀ, with C lower triangular."""

    @property
    def log_determinant(self) -> float: ...

    def whiten(self, values: Floats) -> Floats:
        """C⁻¹ applied along the last axis: noise of covariance S becomes independent N(0, 1)."""


def log_likelihood(covariance: Covariance, residuals: Floats) -> float:
    """ln N(residuals; 0, S)."""
    white = covariance.whiten(residuals)
    return -(len(white) * LOG_TWO_PI + covariance.log_determinant + float(white @ white)) / 2


def profile_log_likelihood(covariance: Covariance, residuals: Floats) -> float:
    """The same at the best multiple of S, up to a constant.

    It is also the likelihood with that multiple integrated out under Jeffreys' prior.
    """
    white = covariance.whiten(residuals)
    return -(len(white) * math.log(float(white @ white) or 1e-300) + covariance.log_determinant) / 2


def rms(values: Floats) -> float:
    return math.sqrt(float(values @ values) / len(values))
