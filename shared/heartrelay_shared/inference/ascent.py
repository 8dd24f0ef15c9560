"""Climbing one regression's objective in few rounds, from the E-step's sums alone.

EM's step is the gradient over the information that complete data would hold, so it crawls wherever
each person's rows tell little. Fisher scoring divides by the information that they do hold. Near
the top, limited-memory BFGS corrects that estimate from the rounds so far, and a step that loses
height is taken back. The optimum is EM's.
"""

import math
from collections import deque

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.e_step import Moments
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.inference.slope import Point, Slope, joined, parts

WIDEST_OPENING = 30.0
"""After the vague prior, no variance stays above this many times the expected one."""
NEAR = 0.1
"""Nats a person. Further from the top, the curvature changes too fast to learn from."""
REMEMBERED_STEPS = 12
LONGEST_CORRECTED_STEP = 0.7
MOST_SHRINKING = 0.1


class Ascent:
    """Ask about `trial`, and `take` the sums. `best` is the point that it climbs from."""

    def __init__(self, spread: Floats, start: NIG, *, vague: bool) -> None:
        self.trial = Point.at(start)
        self.best: Slope | None = None
        self.highest: Slope | None = None
        """That is `best` too, unless the leap from the vague prior has landed lower."""
        self.distance = math.inf
        """How far below the optimum `best` is estimated to be, in nats: the Newton decrement."""
        self.spread, self._vague = spread, vague
        self._step: Floats | None = None
        self._secants: deque[tuple[Floats, Floats]] = deque(maxlen=REMEMBERED_STEPS)
        self._corrected = False

    def take(self, total: Moments, people: int) -> None:
        best, step = self.best, self._step
        slope = Slope(self.trial, total, people, self.spread)
        highest = self.highest
        if not highest or highest.people != people or slope.objective >= highest.objective:
            self.highest = slope
        if self._vague:
            self.best, self._vague = slope, False
            self.trial = Point.at(_narrowed(slope.em_step(), self.spread))
            return
        # The objectives of two different groups do not compare.
        if best and step is not None and best.people == people:
            if slope.objective < best.objective:
                self._retreat(best, slope, step)
                return
            change = best.gradient - slope.gradient
            if self.distance < NEAR * people and step @ change > 0:
                self._secants.append((step, change))
        self.best = slope
        self._advance(slope)

    def estimate(self) -> NIG:
        """One safe step beyond the best point, which no round has to confirm."""
        return self.best.em_step() if self.best and self._step is not None else self.trial.prior

    def _advance(self, slope: Slope) -> None:
        step = slope.scored(slope.gradient)
        self.distance = float(slope.gradient @ step) / 2
        self._corrected = bool(self._secants)
        if self._corrected:
            step = self._corrected_step(slope)
            self.distance = max(self.distance, float(slope.gradient @ step) / 2)
            longest = np.abs(np.linalg.eigvalsh(parts(step)[1])).max()
            step *= LONGEST_CORRECTED_STEP / max(longest, LONGEST_CORRECTED_STEP)
        self._go(slope, _in_logarithms(step, slope.gradient))

    def _retreat(self, best: Slope, lower: Slope, step: Floats) -> None:
        rise = float(best.gradient @ step)
        if self._corrected:
            self._secants.clear()
            self._corrected = False
            self._go(best, _in_logarithms(best.scored(best.gradient), best.gradient))
        else:  # to the peak of the parabola through both ends of the step
            peak = rise / (2 * (abs(rise) + best.objective - lower.objective))
            self._go(best, max(peak, 0.1) * step)

    def _go(self, origin: Slope, step: Floats) -> None:
        self._step, self.trial = step, origin.point.moved(step)

    def _corrected_step(self, slope: Slope) -> Floats:
        """Nocedal's two-loop recursion, with Fisher scoring as its first guess."""
        direction, weights = slope.gradient.copy(), []
        for step, change in reversed(self._secants):
            weights.append(step @ direction / (step @ change))
            direction -= weights[-1] * change
        direction = slope.scored(direction)
        for (step, change), weight in zip(self._secants, reversed(weights), strict=True):
            direction += (weight - change @ direction / (step @ change)) * step
        return direction


def _in_logarithms(step: Floats, gradient: Floats) -> Floats:
    """Scoring is exact in the variances themselves, where a long step could make one negative."""
    shift, stretch, noise = parts(step)
    changes, axes = np.linalg.eigh(stretch)
    logs = np.log(np.maximum(1 + changes, MOST_SHRINKING))
    bent = joined(shift, (axes * logs) @ axes.T, *np.clip(noise, -1, 1))
    straight = step / max(np.abs(changes).max() / 2, np.abs(noise).max() / 2, 1)
    return bent if 2 * gradient @ bent > gradient @ straight else straight  # it must still climb


def _narrowed(prior: NIG, spread: Floats) -> NIG:
    """Where rows tell little, the vague prior's width would take many rounds to wear off."""
    _, roots, axes = np.linalg.svd(prior.root * spread)
    rows = np.maximum(roots, WIDEST_OPENING**-0.5)[:, None] * axes / spread
    return NIG.from_precision(prior.mean, rows.T @ rows, prior.shape, prior.rate)
