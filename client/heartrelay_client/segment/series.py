"""The readings that a search sees, and the way back to the rows that they came from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from heartrelay_client.recordings.recording import is_plausible
from heartrelay_client.segment.timing import seconds_held
from heartrelay_shared.basics.arrays import Floats, Ints

_NEARLY_A_SECOND = 0.9
_MOST_TICKS_A_READING = 8


@dataclass(frozen=True, eq=False)
class WeighedValues:
    """Readings with none missing. Each lasts a whole number of ticks, and weighs that much."""

    readings: Floats
    rows: Ints
    """The source's row of each reading."""
    edges: Ints
    """The tick at which each reading starts, and that at which the last one ends."""
    places: Ints
    """Where each tick lies on an axis that keeps the gaps, for fitting lines."""
    tick_s: float | None = None
    """The length of a tick, where readings are weighed by time."""

    @classmethod
    def as_given(cls, values: Floats) -> Self:
        """Every value that is present, in its order, with one tick each."""
        rows = np.flatnonzero(np.isfinite(values))
        return cls(values[rows], rows, np.arange(len(rows) + 1), rows)

    @classmethod
    def by_time(cls, elapsed_s: Floats, heart_rate_bpm: Floats) -> Self:
        """The plausible heart rates in order of time, each lasting until the next."""
        usable = is_plausible(heart_rate_bpm)
        rows = np.flatnonzero(usable)[np.argsort(elapsed_s[usable], kind="stable")]
        seconds = seconds_held(elapsed_s, usable)[rows]
        spacing = float(seconds.mean())
        tick_s = (
            spacing if spacing < _NEARLY_A_SECOND else max(1.0, spacing / _MOST_TICKS_A_READING)
        )
        edges = np.rint(np.append(0, seconds.cumsum()) / tick_s).astype(np.int64)
        lasting = np.diff(edges) > 0
        rows, edges = rows[lasting], np.unique(edges)
        skipped = np.rint((elapsed_s[rows] - elapsed_s[rows[0]]) / tick_s) - edges[:-1]
        skipped_so_far = np.maximum.accumulate(skipped).astype(np.int64)
        places = np.arange(edges[-1]) + np.repeat(skipped_so_far, np.diff(edges))
        return cls(heart_rate_bpm[rows], rows, edges, places, tick_s)

    def ticks(self) -> Floats:
        """The reading in force at each tick."""
        return np.repeat(self.readings, np.diff(self.edges))

    def rows_at(self, ticks: list[int]) -> list[int]:
        """The rows of the readings that start at these ticks."""
        return self.rows[np.searchsorted(self.edges, ticks)].tolist()
