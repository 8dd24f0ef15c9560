"""The best-matching template for each query, exactly as an exhaustive search finds it.

One k-d tree serves every query, whichever of its values are missing. Scaled so as to fit best,
the nearest template is the one at the least angle, so that search runs on unit vectors.
"""

import math
from heapq import heappop, heappush

import numpy as np

from heartrelay_client.numerics.compiled import compiled
from heartrelay_shared.basics.arrays import Floats, Ints

_LEAF_SIZE = 48
_LEVELS_IN_CACHE = 9
_FEWEST_TO_ORDER = 16
_ROUNDING = 1e-12
_TIE = 1e-15
"""Squared distances this close, between vectors of about unit length, differ only by rounding."""


def nearest(templates: Floats, queries: Floats, *, scaled: bool) -> Ints:
    """The row of `templates` with the least squared error, and the earliest of equals.

    Templates are positive. NaN in a query marks a value that is left out of the comparison.
    """
    if scaled:
        templates = templates / np.linalg.norm(templates, axis=1, keepdims=True)
        lengths = np.sqrt(np.nansum(queries**2, axis=1, keepdims=True))
        queries = queries / np.where(lengths > 0, lengths, 1)
    else:
        unit = templates.mean()
        templates, queries = templates / unit, queries / unit
    rows = _leaves(templates)
    points = templates.take(rows, axis=0)
    low, high = _by_node(points, np.minimum), _by_node(points, np.maximum)
    # Like queries visit the same nodes, so taking them in a row keeps those in the CPU's cache.
    order, found = _likeness_order(queries), np.empty(len(queries), np.int64)
    earliest = _by_node(rows, np.minimum)
    found[order] = _search(points, rows, low, high, earliest, queries[order], scaled)
    return found


def _likeness_order(queries: Floats) -> Ints:
    if len(queries) < _FEWEST_TO_ORDER:
        return np.arange(len(queries))
    rows = _leaves(np.nan_to_num(queries)).ravel()
    place = np.empty(len(queries), np.int64)
    place[rows] = np.arange(len(rows))
    return np.lexsort((place, *np.isnan(queries).T))


def _leaves(templates: Floats) -> Ints:
    """Halve the rows along their widest axis, level by level. Repeats fill up the leaves."""
    count = len(templates)
    levels = max(0, math.ceil(math.log2(count / _LEAF_SIZE)))
    rows = np.resize(np.arange(count), (1, math.ceil(count / 2**levels) * 2**levels))
    top = max(0, levels - _LEVELS_IN_CACHE)
    parts = _halved(templates, rows, top)
    within = np.arange(parts.shape[1])[None]
    return np.concatenate(
        [part[_halved(templates.take(part, axis=0), within, levels - top)] for part in parts]
    )


def _halved(templates: Floats, rows: Ints, levels: int) -> Ints:
    width = templates.shape[1]
    for _ in range(levels):
        size = rows.shape[1]
        axes = templates[rows[:, :: max(1, size // 16)]].var(axis=1).argmax(axis=1)
        keys = templates.take(rows * width + axes[:, None])
        rows = np.take_along_axis(rows, keys.argpartition(size // 2), 1).reshape(-1, size // 2)
    return rows


def _by_node(leaves: Floats | Ints, extreme: np.ufunc) -> Floats:
    """The extreme under each node, where node i has the children 2i + 1 and 2i + 2."""
    levels = [extreme.reduce(leaves, axis=1)]
    while len(levels[-1]) > 1:
        levels.append(extreme(levels[-1][::2], levels[-1][1::2]))
    return np.concatenate(levels[::-1])


@compiled(error_model="numpy")
def _search(
    points: Floats,
    rows: Ints,
    low: Floats,
    high: Floats,
    earliest: Floats,
    queries: Floats,
    scaled: bool,
) -> Ints:
    found = np.empty(len(queries), np.int64)
    known, query = np.empty(queries.shape[1]), np.empty(queries.shape[1])
    first_leaf = len(points) - 1
    for q in range(len(queries)):
        rescale = False
        for axis, value in enumerate(queries[q]):
            rescale |= scaled and math.isnan(value)
            known[axis], query[axis] = (0.0, 0.0) if math.isnan(value) else (1.0, value)
        least, best = np.inf, 0
        # Nearest box first: with an axis missing, the first leaf down may be far from the best.
        waiting = [(0.0, 0)]
        while waiting and waiting[0][0] <= least + _TIE:
            bound, node = heappop(waiting)
            while node < first_leaf and _beats(bound, earliest[node], least, best):
                node, far = 2 * node + 1, 2 * node + 2
                bound = _distance(query, known, low, high, node, rescale)
                to_far = _distance(query, known, low, high, far, rescale)
                if _beats(to_far, earliest[far], bound, earliest[node]):
                    node, far, bound, to_far = far, node, to_far, bound
                if _beats(to_far, earliest[far], least, best):
                    heappush(waiting, (to_far, far))
            if not _beats(bound, earliest[node], least, best):
                continue
            leaf = points[node - first_leaf]
            for slot in range(len(leaf)):
                if scaled and _is_at_a_wider_angle(leaf, slot, query, known, least):
                    continue
                error = _distance(query, known, leaf, leaf, slot, rescale)
                if _beats(error, rows[node - first_leaf, slot], least, best):
                    least, best = error, rows[node - first_leaf, slot]
        found[q] = best
    return found


@compiled(forceinline=True, fastmath={"reassoc", "contract"})
def _is_at_a_wider_angle(
    leaf: Floats, slot: int, query: Floats, known: Floats, least: float
) -> bool:
    """Rules most points out without the square roots that rescaling them takes."""
    product = square = 0.0
    for axis in range(len(query)):
        product += leaf[slot, axis] * query[axis]
        square += leaf[slot, axis] ** 2 * known[axis]
    cosine = max(1 - least / 2 - _ROUNDING, 0.0)
    return product * product < cosine * cosine * square


@compiled(forceinline=True)
def _beats(error: float, row: int, least: float, best: int) -> bool:
    return error < least - _TIE or (error <= least + _TIE and row < best)


@compiled(error_model="numpy", forceinline=True)
def _distance(
    query: Floats, known: Floats, low: Floats, high: Floats, box: int, rescale: bool
) -> float:
    """The squared distance from a query to a box. A point is a box whose corners coincide.

    With `rescale`, the box is first stretched to hold its unit vectors as they become when the
    query's missing axes are dropped and the rest is brought back to unit length.
    """
    low_gain = high_gain = 1.0
    if rescale:
        longest = shortest = 1.0
        for axis in range(len(query)):
            longest -= (1 - known[axis]) * low[box, axis] ** 2
            shortest -= (1 - known[axis]) * high[box, axis] ** 2
        low_gain = 1 / math.sqrt(max(longest, _TIE))
        high_gain = 1 / math.sqrt(max(shortest, _TIE))
    total = 0.0
    for axis, value in enumerate(query):
        under, over = low_gain * low[box, axis] - value, value - high_gain * high[box, axis]
        total += known[axis] * max(under, over, 0.0) ** 2
    return total
