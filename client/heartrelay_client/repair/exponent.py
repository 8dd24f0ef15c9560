"""The fractal exponent α of a series whose power falls as 1 / f^α."""

import math
from dataclasses import dataclass

import numpy as np

from heartrelay_shared.basics.arrays import Floats

PAPER_LENGTH = 1024
FEWEST_VALUES = 32
_LOG_POWER_VARIANCE = math.pi**2 / 6
_HANN_INFLATION = 1.68
"""Hann-windowed powers correlate by 4/9 and 1/36 with the next two; their logarithms, by 0.32
and 0.02."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A Hann-windowed periodogram, and the least-squares line through it in logarithms."""

    frequency: Floats
    """In cycles a beat."""
    power: Floats
    exponent: float
    power_at_one: float

    @property
    def standard_error(self) -> float:
        """How much the exponent varies between intact series of this length."""
        spread = np.log(self.frequency).var() * len(self.frequency)
        return math.sqrt(_HANN_INFLATION * _LOG_POWER_VARIANCE / spread)


def spectrum(intervals: Floats) -> Spectrum | None:
    """None for a series that is too short or too regular to have an exponent."""
    values, block = _aggregated(intervals)
    if len(values) < FEWEST_VALUES or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    window = np.hanning(len(values) + 1)[:-1]
    power = np.abs(np.fft.rfft((values - values.mean()) * window)[1:]) ** 2
    power *= 2 * block / (window @ window)
    if not power.all():
        return None
    frequency = np.arange(1, len(power) + 1) / (len(values) * block)
    x, y = np.log(frequency), np.log(power)
    slope = float(np.dot(x - x.mean(), y) / (x.var() * len(x)))
    return Spectrum(frequency, power, -slope, math.exp(y.mean() - slope * x.mean()))


def exponent(intervals: Floats) -> float:
    """NaN where there is none."""
    found = spectrum(intervals)
    return found.exponent if found else math.nan


def block_size(length: int) -> int:
    return max(1, length // PAPER_LENGTH)


def _aggregated(intervals: Floats) -> tuple[Floats, int]:
    """From 2,048 values on, the means of 1,024 equal blocks. Wholly missing ones are cut out."""
    block = block_size(len(intervals))
    blocks = intervals[: block * PAPER_LENGTH if block > 1 else None].reshape(-1, block)
    counts = np.count_nonzero(~np.isnan(blocks), axis=1)
    return np.nansum(blocks, axis=1)[counts > 0] / counts[counts > 0], block
