"""Joining neighbouring segments that a runner would call the same effort.

A rank cost has no unit, so it splits a wander of 2 bpm as keenly as a set of sprints. With
correlated readings no penalty can tell the two apart; their size in bpm can.
"""

from itertools import pairwise

import numpy as np

from heartrelay_shared.basics.arrays import Floats

_SHARES = np.linspace(0.025, 0.975, 20)
_LEAST_DIFFERENCE_BPM = (4, 6)
_SETTLED_S = 360.0
_LONGEST_TRANSITION_S = 150.0


def least_difference_bpm(heart_rate: Floats) -> float:
    """What counts as another effort: a little in an even run, and more in a varied one."""
    lower, upper = np.quantile(heart_rate, [0.25, 0.75])
    return float(np.clip(np.rint((upper - lower) / 3), *_LEAST_DIFFERENCE_BPM))


def join_efforts(
    heart_rate: Floats, changepoints: list[int], least_difference: float, tick_s: float
) -> list[int]:
    """The changes that part two efforts, in heart rates that are `tick_s` apart."""
    kept = _join_alike(heart_rate, changepoints, least_difference, _SETTLED_S / tick_s)
    return _join_transitions(heart_rate, kept, _LONGEST_TRANSITION_S / tick_s)


def count_turns(heart_rate: Floats, changepoints: list[int]) -> int:
    """How many segments lie above both of their neighbours, or below both."""
    rises = np.diff([segment.mean() for segment in np.split(heart_rate, changepoints)]) > 0
    return int(np.count_nonzero(np.diff(rises)))


def _join_alike(
    values: Floats, changepoints: list[int], least_difference: float, settled_length: float
) -> list[int]:
    """Drop changes, the slightest first, until all neighbours differ by `least_difference`.

    The difference is the mean distance between like quantiles, so a change of spread counts too.
    Means wander more over short spans, and heart rate takes time to settle: where the harmonic
    mean of two lengths is under `settled_length`, the bar rises by the root of the ratio.
    """
    edges = [0, *changepoints, len(values)]
    profiles = [np.quantile(values[start:end], _SHARES) for start, end in pairwise(edges)]
    while len(profiles) > 1:
        lengths = np.diff(edges)
        harmonic = 2 / (1 / lengths[:-1] + 1 / lengths[1:])
        differences = np.abs(np.diff(profiles, axis=0)).mean(axis=1)
        differences *= np.sqrt(np.minimum(harmonic / settled_length, 1))
        left = int(differences.argmin())
        if differences[left] >= least_difference:
            break
        del edges[left + 1], profiles[left + 1]
        profiles[left] = np.quantile(values[edges[left] : edges[left + 1]], _SHARES)
    return edges[1:-1]


def _join_transitions(values: Floats, changepoints: list[int], longest: float) -> list[int]:
    """Give each short passage from one level to another to the longer segment that it leads to.

    Heart rate lags effort, so the passage is the start of that segment.
    """
    edges = [0, *changepoints, len(values)]
    for middle in range(len(edges) - 3, 0, -1):
        before, passage, after = (values[a:b] for a, b in pairwise(edges[middle - 1 : middle + 3]))
        on_the_way = (passage.mean() - before.mean()) * (after.mean() - passage.mean()) > 0
        if on_the_way and len(passage) < min(longest, len(after)):
            del edges[middle + 1]
    return edges[1:-1]
