"""Changes too abrupt for a heart, sorted into excursions that come back and steps that do not."""

from dataclasses import dataclass

import numpy as np

from heartrelay_shared.arrays import Floats, Ints, Mask

# A jump is over 10 bpm in 1 s, 19 in 5 s or 51 in a minute, and far over the usual change.
JUMP_IN_A_SECOND_BPM = 10.0
JUMP_GROWTH = 0.4
TIMES_THE_USUAL_CHANGE = 6.0
LONGEST_FRAGMENT = 3
LONGEST_EXCURSION_S = 90.0


@dataclass(frozen=True, eq=False)
class Jumps:
    excursions: Mask
    """The readings of short stretches that the series jumps into and back out of."""
    steps: Ints
    """The first reading after each other jump, such as a pause that the clock left out."""


def find_jumps(elapsed_s: Floats, bpm: Floats) -> Jumps:
    """Sort the jumps of readings that are in time order, with none missing."""
    changes = np.abs(np.diff(bpm))
    least = TIMES_THE_USUAL_CHANGE * np.median(changes) if len(changes) else 0.0

    def cut(rows: Ints) -> Ints:
        """The edges of the pieces into which jumps cut these rows."""
        limit = JUMP_IN_A_SECOND_BPM * np.maximum(np.diff(elapsed_s[rows]), 1) ** JUMP_GROWTH
        jumps = np.flatnonzero(np.abs(np.diff(bpm[rows])) > np.maximum(limit, least))
        return np.concatenate([[0], jumps + 1, [len(rows)]])

    # Fragments go first, so that a spike does not cut a good stretch into short ones.
    rows = np.arange(len(bpm))
    rows = rows[~_fragments(bpm, cut(rows))]
    while True:
        edges = cut(rows)
        plateaus = _plateaus(elapsed_s[rows], bpm[rows], edges)
        if not plateaus.any():
            break
        rows = rows[~plateaus]
    excursions = np.ones(len(bpm), dtype=bool)
    excursions[rows] = False
    return Jumps(excursions, rows[edges[1:-1]])


def _fragments(bpm: Floats, edges: Ints) -> Mask:
    """Pieces of a few readings, unless they lie on a steady climb or fall between longer ones."""
    sizes = np.diff(edges)
    short = np.repeat(sizes <= LONGEST_FRAGMENT, sizes)
    if short.all():
        return ~short
    for start, stop in np.flatnonzero(np.diff(short, prepend=False, append=False)).reshape(-1, 2):
        if start > 0 and stop < len(bpm):
            changes = np.diff(bpm[start - 1 : stop + 1])
            short[start:stop] = changes.min() < 0 < changes.max()
    return short


def _plateaus(elapsed_s: Floats, bpm: Floats, edges: Ints) -> Mask:
    """Short pieces with opposite jumps at their ends. Of two neighbours, only the shorter."""
    starts, stops = edges[1:-2], edges[2:-1]
    opposed = (bpm[starts] - bpm[starts - 1]) * (bpm[stops] - bpm[stops - 1]) < 0
    durations = elapsed_s[stops - 1] - elapsed_s[starts]
    candidates = opposed & (durations <= LONGEST_EXCURSION_S)
    ranks = np.pad(np.where(candidates, durations, np.inf), 1, constant_values=np.inf)
    chosen = np.zeros(len(edges) - 1, dtype=bool)
    chosen[1:-1] = (ranks[1:-1] < ranks[:-2]) & (ranks[1:-1] <= ranks[2:])
    return np.repeat(chosen, np.diff(edges))
