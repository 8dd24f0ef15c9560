"""The Gaussian-process prior of ln s and ln L (Creswell et al., eq. 14), on sparse knots."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from heartrelay_client.noise.kernels import BandedCholesky, rbf
from heartrelay_client.noise.spacing import usual_step
from heartrelay_shared.basics.arrays import Floats, Ints

ZETA = 0.01
"""The correlation that is left after one timescale."""
KNOTS_IN_TIMESCALE = 10
_KNOT_JITTER = 1e-3


def length_scale(timescale: float) -> float:
    """Eq. 15: the β at which points `timescale` = N_c Δt apart have correlation ζ."""
    return timescale / math.sqrt(-2 * math.log(ZETA))


@dataclass(frozen=True, eq=False)
class Curves:
    """Smooth curves of mean 0 and size 1, each made from independent N(0, 1) `coordinates`.

    In those coordinates the prior is round, which lets L-BFGS converge in tens of steps.
    """

    knots: Ints
    """The points that carry a value. The rest are interpolated linearly."""
    cholesky: BandedCholesky
    left: Ints
    """The knot before each point."""
    share: Floats
    """How far each point lies towards the next knot."""

    @classmethod
    def over(cls, times: Floats, timescale: float) -> Self:
        every = max(timescale / usual_step(times) / KNOTS_IN_TIMESCALE, 1)
        count = math.ceil((len(times) - 1) / every) + 1
        knots = np.unique(np.linspace(0, len(times) - 1, count).round().astype(np.int64))
        at = times[knots]
        left = np.minimum(np.searchsorted(at, times, side="right") - 1, len(at) - 2)
        cholesky = BandedCholesky.of(rbf, at, length_scale(timescale), jitter=_KNOT_JITTER)
        return cls(knots, cholesky, left, (times - at[left]) / np.diff(at)[left])

    def curve(self, coordinates: Floats) -> Floats:
        values = self.cholesky.times(coordinates)
        return values[self.left] + self.share * np.diff(values)[self.left]

    def by_coordinates(self, by_point: Floats) -> Floats:
        """The chain rule: a gradient by the curve's points becomes one by its coordinates."""
        count, rightward = len(self.knots), by_point * self.share
        by_knot = np.bincount(self.left, by_point - rightward, count)
        by_knot += np.bincount(self.left + 1, rightward, count)
        return self.cholesky.times(by_knot.astype(np.float64), transposed=True)

    def coordinates_near(self, curve: Floats) -> Floats:
        """Those of a smoothed copy. A rough curve's own are huge, and a poor start."""
        # The posterior mean under noise of variance 0.1 at the knots, by conjugate gradients.
        from scipy.sparse.linalg import LinearOperator, cg

        count, times = len(self.knots), self.cholesky.times
        system = LinearOperator(
            (count, count), lambda z: times(times(z), transposed=True) + 0.1 * z, dtype=np.float64
        )
        return cg(system, times(curve[self.knots], transposed=True), rtol=1e-2)[0]
