"""Adaptive Metropolis."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from heartrelay_shared.basics.arrays import Floats

TARGET_ACCEPTANCE = 0.25
_TAIL_DEGREES = 5


class Metropolis:
    """One chain. It learns its proposals during warm-up and keeps them fixed afterwards.

    Steps alternate between a random walk and an independent draw from a Student-t fitted to the
    warm-up, which crosses a nearly normal posterior in one step.
    """

    def __init__(self, position: Floats, root: Floats, warm_up: int, random: Generator) -> None:
        self.position = position
        self._random = random
        self._history = np.empty((warm_up, len(position)))
        self._steps, self._next_refit = 0, 100
        self._log_scale = math.log(2.38 / math.sqrt(len(position)))
        self._centre, self._root, self._inverse_root = position, root, np.linalg.inv(root)

    def step(self, log_density: Callable[[Floats], float], current: float) -> float:
        """Move or stay. `current` is the log density here, and the new one is returned."""
        walks = self._steps % 2 == 0
        jump = self._random.standard_normal(len(self.position))
        if walks:
            proposal = self.position + math.exp(self._log_scale) * self._root @ jump
            correction = 0.0
        else:
            jump *= math.sqrt(_TAIL_DEGREES / self._random.chisquare(_TAIL_DEGREES))
            proposal = self._centre + self._root @ jump
            correction = _log_t(self._inverse_root @ (self.position - self._centre)) - _log_t(jump)
        proposed = log_density(proposal)
        accepted = proposed - current + correction > -self._random.standard_exponential()
        if accepted:
            self.position = proposal
        if self._steps < len(self._history):
            self._history[self._steps] = self.position
            if walks:
                self._log_scale += (accepted - TARGET_ACCEPTANCE) / (self._steps / 2 + 2) ** 0.6
            if self._steps + 1 in (self._next_refit, len(self._history)):
                self._refit(self._history[self._steps // 3 : self._steps + 1])
        self._steps += 1
        return proposed if accepted else current

    def _refit(self, draws: Floats) -> None:
        self._next_refit = int(1.3 * self._next_refit)
        self._centre = draws.mean(axis=0)
        # The old shape counts for some draws, so that a chain that has stuck keeps every direction.
        old = 5 * draws.shape[1]
        rows = np.vstack([draws - self._centre, math.sqrt(old) * self._root.T])
        self._root = np.asarray(np.linalg.qr(rows, mode="r")).T / math.sqrt(len(draws) + old)
        self._inverse_root = np.linalg.inv(self._root)


def _log_t(standardised: Floats) -> float:
    power = (_TAIL_DEGREES + len(standardised)) / 2
    return -power * math.log1p(float(standardised @ standardised) / _TAIL_DEGREES)


def scattered(
    mode: Floats, root: Floats, log_density: Callable[[Floats], float], random: Generator
) -> Floats:
    """A start that is further out than a typical draw, so that R-hat can notice slow mixing."""
    lowest = log_density(mode) - 10 * (len(mode) + 1)
    for spread in 2 * 0.8 ** np.arange(40):
        position = mode + spread * root @ random.standard_normal(len(mode))
        if log_density(position) > lowest:
            return position
    return mode
