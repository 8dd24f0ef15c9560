"""Shelhamer and Lowen's ten ways to replace missing intervals, extended to several in a row."""

from typing import NamedTuple

import numpy as np

from heartrelay_client.repair.nearest import nearest
from heartrelay_client.repair.repair_options import Method
from heartrelay_shared.basics.arrays import Floats, Ints, Mask


class Holes(NamedTuple):
    """Runs of intervals to replace.

    Where events were lost, the time between those that remain is known, and is the hole's total:
    the paper's event data. Where intervals were lost, the total is NaN: its interval data.
    """

    starts: Ints
    lengths: Ints
    totals: Floats

    def take(self, which: Mask) -> "Holes":
        return Holes(self.starts[which], self.lengths[which], self.totals[which])

    def slots(self) -> Ints:
        """The index of every interval in a hole."""
        offsets = np.repeat(self.starts + self.lengths - np.cumsum(self.lengths), self.lengths)
        return offsets + np.arange(len(offsets))

    def mask(self, size: int) -> Mask:
        inside = np.zeros(size, dtype=np.bool_)
        inside[self.slots()] = True
        return inside


def fill(intervals: Floats, holes: Holes, method: Method, random: np.random.Generator) -> Floats:
    """A copy with the holes, which are NaN, filled from the valid intervals. Other NaN stays.

    RR fills nothing, and its result is shorter by the holes.
    """
    if method == "RR":
        return intervals[~holes.mask(len(intervals))]
    filled, timed = intervals.copy(), ~np.isnan(holes.totals)
    for length, has_total in sorted(set(zip(holes.lengths.tolist(), timed.tolist(), strict=True))):
        alike = holes.take((holes.lengths == length) & (timed == has_total))
        values = _replacements(intervals, alike, method, random)
        if has_total:
            values = values / values.sum(axis=1, keepdims=True) * alike.totals[:, None]
        filled[alike.slots()] = values.ravel()
    return filled


def _replacements(
    intervals: Floats, holes: Holes, method: Method, random: np.random.Generator
) -> Floats:
    """[hole, interval], for holes of one length and kind. Totals are not yet imposed."""
    length, timed = int(holes.lengths[0]), not np.isnan(holes.totals[0])
    runs = _valid_runs(intervals, length)
    if method == "HH" or not len(runs) or (timed and length == 1):
        return np.full((len(holes.starts), length), np.nanmean(intervals))
    if method == "FF":
        return _windows(intervals, random.choice(runs, len(holes.starts)), length)
    for reach in range(int(method[1]), 0, -1):  # a short series may hold no full template
        sources = _valid_runs(intervals, length + 2 * reach) + reach
        if len(sources):
            return _matched(intervals, holes, sources, reach, scaled=method[0] == "S")
    if timed:
        return _matched(intervals, holes, runs, 0, scaled=False)
    return _windows(intervals, runs[:1].repeat(len(holes.starts)), length)


def _matched(intervals: Floats, holes: Holes, sources: Ints, reach: int, *, scaled: bool) -> Floats:
    """Copy from the source whose neighbours, and total if that is known, are most like a hole's."""
    length = int(holes.lengths[0])
    padded = np.pad(intervals, reach, constant_values=np.nan)
    sides = np.r_[:reach, reach + length : 2 * reach + length]
    templates, queries = padded[sources[:, None] + sides], padded[holes.starts[:, None] + sides]
    if not np.isnan(holes.totals[0]):
        templates = np.column_stack([templates, _windows(intervals, sources, length).sum(axis=1)])
        queries = np.column_stack([queries, holes.totals])
    best = nearest(templates, queries, scaled=scaled)
    values = _windows(intervals, sources[best], length)
    if scaled:
        compared = np.where(np.isnan(queries), 0, templates[best])
        fit, size = np.nansum(compared * queries, axis=1), np.sum(compared**2, axis=1)
        values *= np.divide(fit, size, out=np.ones(len(fit)), where=size > 0)[:, None]
    return values


def _valid_runs(intervals: Floats, length: int) -> Ints:
    """Where `length` valid intervals in a row start."""
    missing_so_far = np.append(0, np.isnan(intervals).cumsum())
    return np.flatnonzero(missing_so_far[length:] == missing_so_far[:-length])


def _windows(intervals: Floats, starts: Ints, length: int) -> Floats:
    return intervals[starts[:, None] + np.arange(length)]
