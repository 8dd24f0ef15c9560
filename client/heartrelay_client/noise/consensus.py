"""One partition, and one profile, to stand for many that were drawn."""

from collections.abc import Sequence

import numpy as np

from heartrelay_shared.basics.arrays import Floats, Ints

MOST_COMPARED = 150


def consensus_changepoints(partitions: Sequence[Ints]) -> list[int]:
    """The partition of least expected variation of information from these, each given by edges.

    That loss (Wade and Ghahramani 2018) puts an uncertain boundary in the middle of its range,
    and ignores the slivers that come and go beside it. It is a sum over blocks, so dynamic
    programming finds the best among the places where boundaries were often drawn.
    """
    places, counts = np.unique(np.concatenate(partitions), return_counts=True)
    most = 100 + 3 * int(np.median([len(edges) for edges in partitions]))
    candidates = np.sort(places[np.argsort(-counts, kind="stable")[:most]])
    compared = partitions[:: -(-len(partitions) // MOST_COMPARED)]
    shared = sum(_overlaps(edges, candidates) for edges in compared) / len(compared)
    cost = _x_log_x(candidates - candidates[:, None]) - 2 * np.asarray(shared)

    least, previous = np.zeros(len(candidates)), np.zeros(len(candidates), dtype=np.int64)
    for end in range(1, len(candidates)):
        totals = least[:end] + cost[:end, end]
        least[end], previous[end] = totals.min(), totals.argmin()
    changepoints, at = [], previous[-1]
    while at:
        changepoints.append(int(candidates[at]))
        at = previous[at]
    return changepoints[::-1]


def median_kernels(partitions: Sequence[Ints], kernels: Sequence[Floats]) -> Floats:
    """At each point, the median over the draws of the kernel of the block that holds it."""
    places = np.unique(np.concatenate(partitions))
    drawn = [
        values[np.searchsorted(edges, places[:-1], side="right") - 1]
        for edges, values in zip(partitions, kernels, strict=True)
    ]
    return np.repeat(np.median(drawn, axis=0), np.diff(places), axis=0)


def _overlaps(edges: Ints, candidates: Ints) -> Floats:
    """For the stretch from one candidate to another, Σ m ln m over its overlaps m with blocks."""
    block = np.minimum(np.searchsorted(edges, candidates, side="right"), len(edges) - 1) - 1
    whole = np.append(0, np.cumsum(_x_log_x(np.diff(edges))))
    opening = _x_log_x(edges[block + 1] - candidates) - whole[block + 1]
    closing = _x_log_x(candidates - edges[block]) + whole[block]
    within_one = _x_log_x(candidates - candidates[:, None])
    return np.where(block == block[:, None], within_one, opening[:, None] + closing)


def _x_log_x(sizes: Ints) -> Floats:
    return sizes.astype(np.float64) * np.log(np.maximum(sizes, 1))
