"""Abrupt changes, sorted into excursions that come back and lasting changes that do not."""

from itertools import pairwise

import numpy as np

from heartrelay_client.numerics.running_median import running_median
from heartrelay_shared.basics.arrays import Floats, Ints, Mask

# A jump is over 10 bpm in 1 s, 15 in 5 s or 51 in a minute, and far over the usual change.
JUMP_BASE_BPM, JUMP_RATE_BPM, JUMP_GROWTH = 8.0, 2.0, 0.75
TIMES_THE_USUAL_CHANGE = 6.0
LONGEST_FRAGMENT = 3
LONGEST_EXCURSION_S = 90.0
SURROUNDINGS_S = 180.0
# Time spent in excursions counts for less, or one of them would hide the jump into the next.
EXCURSION_TIME_WEIGHT = 0.15
# A lasting change is fast when over this share of a jump, between readings at most so far apart.
FAST_SHARE = 0.2
FAST_TIMES_THE_USUAL_CHANGE = 2.5
LONGEST_FAST_GAP_S = 15.0


def find_excursions(elapsed_s: Floats, bpm: Floats) -> Mask:
    """The readings of short stretches that the series jumps into and back out of.

    The readings are in time order, with none missing. Some always remain.
    """
    noise = TIMES_THE_USUAL_CHANGE * _usual_change(bpm)
    gaps = np.diff(elapsed_s)

    def cut(rows: Ints) -> Ints:
        """The edges of the pieces into which jumps cut these rows."""
        between = np.diff(elapsed_s[rows])
        if len(rows) < len(bpm):
            longest = np.maximum.reduceat(gaps[: rows[-1]], rows[:-1])
            between = longest + EXCURSION_TIME_WEIGHT * (between - longest)
        jumps = np.flatnonzero(np.abs(np.diff(bpm[rows])) > np.maximum(_least_jump(between), noise))
        return np.concatenate([[0], jumps + 1, [len(rows)]])

    # Fragments go first, so that a spike does not cut a good stretch into short ones.
    rows = np.arange(len(bpm))
    rows = rows[~_fragments(bpm, cut(rows))]
    while (plateaus := _plateaus(elapsed_s[rows], bpm[rows], cut(rows))).any():
        rows = rows[~plateaus]
    excursions = np.ones(len(bpm), dtype=bool)
    excursions[rows] = False
    return excursions


def fast_changes(elapsed_s: Floats, bpm: Floats) -> Floats:
    """By how many bpm the lasting change into each reading exceeds an ordinary one.

    These are the start of a sprint, a sensor that catches up, or a pause that the clock left out.
    """
    gaps, noise = np.diff(elapsed_s), FAST_TIMES_THE_USUAL_CHANGE * _usual_change(bpm)
    level = np.pad(running_median(bpm, 5, ends="edge"), 2, mode="edge")
    times = np.pad(elapsed_s, 2, mode="edge")
    sudden = np.abs(np.diff(level[2:-2])) - np.maximum(FAST_SHARE * _least_jump(gaps), noise)
    # Across five gaps, a steep climb stands out of noise that hides each of its steps.
    ordinary = np.maximum(FAST_SHARE * _least_jump(times[5:] - times[:-5]), noise)
    steep = (np.abs(level[5:] - level[:-5]) - ordinary) / 5
    excess = np.maximum(np.maximum(sudden, steep), 0)
    return np.append(0.0, np.where(gaps <= LONGEST_FAST_GAP_S, excess, 0))


def _usual_change(bpm: Floats) -> float:
    return float(np.median(np.abs(np.diff(bpm)))) if len(bpm) > 1 else 0.0


def _least_jump(gaps_s: Floats) -> Floats:
    return JUMP_BASE_BPM + JUMP_RATE_BPM * np.maximum(gaps_s, 1) ** JUMP_GROWTH


def _fragments(bpm: Floats, edges: Ints) -> Mask:
    """Pieces of a few readings, and islands among them, unless they are on a climb or a fall."""
    sizes = np.diff(edges)
    short = np.repeat(sizes <= LONGEST_FRAGMENT, sizes)
    if short.all():
        return ~short
    stretches = np.flatnonzero(np.diff(short, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in stretches:
        if start > 0 and stop < len(bpm):
            changes = np.diff(bpm[start - 1 : stop + 1])
            short[start:stop] = changes.min() < 0 < changes.max()
    fragments = short.copy()
    for (first, start), (stop, last) in pairwise(stretches):
        if stop - start <= min(2 * LONGEST_FRAGMENT, (start - first + last - stop) / 2):
            fragments[start:stop] = short[first] and short[stop]
    return short if fragments.all() else fragments


def _plateaus(elapsed_s: Floats, bpm: Floats, edges: Ints) -> Mask:
    """Short pieces with opposite jumps at their ends. Of two neighbours, only the stranger."""
    starts, stops = edges[1:-2], edges[2:-1]
    opposed = (bpm[starts] - bpm[starts - 1]) * (bpm[stops] - bpm[stops - 1]) < 0
    brief = elapsed_s[stops - 1] - elapsed_s[starts] <= LONGEST_EXCURSION_S
    strangeness = np.full(len(edges) - 1, -1.0)
    for index in np.flatnonzero(opposed & brief):
        start, stop = starts[index], stops[index]
        reach = elapsed_s[start] - SURROUNDINGS_S, elapsed_s[stop - 1] + SURROUNDINGS_S
        around = slice(*np.searchsorted(elapsed_s, reach))
        strangeness[index + 1] = abs(bpm[start:stop].mean() - np.median(bpm[around]))
    chosen = np.zeros(len(strangeness), dtype=bool)
    inner = strangeness[1:-1]
    chosen[1:-1] = (inner > strangeness[:-2]) & (inner >= strangeness[2:])
    return np.repeat(chosen, np.diff(edges))
