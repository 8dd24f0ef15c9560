"""The best-matching template for each query, exactly as an exhaustive search finds it.

One k-d tree serves every query, whichever of its values are missing. Scaled so as to fit best,
the nearest template is the one at the least angle, so that search runs on unit vectors.
"""

import math

import numpy as np

from heartrelay_client.compiled import compiled
from heartrelay_shared.arrays import Floats, Ints

_LEAF_SIZE = 24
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
    rows, points = _leaves(templates)
    low, high = _by_node(points, np.minimum), _by_node(points, np.maximum)
    return _search(points, rows, low, high, _by_node(rows, np.minimum), queries, scaled)


def _leaves(templates: Floats) -> tuple[Ints, Floats]:
    """Halve the rows along their widest axis, level by level. Repeats fill up the leaves."""
    count, width = templates.shape
    levels = max(0, math.ceil(math.log2(count / _LEAF_SIZE)))
    rows = np.resize(np.arange(count), (1, math.ceil(count / 2**levels) * 2**levels))
    for _ in range(levels):
        size = rows.shape[1]
        axes = templates[rows[:, :: max(1, size // 16)]].var(axis=1).argmax(axis=1)
        keys = templates.take(rows * width + axes[:, None])
        rows = np.take_along_axis(rows, keys.argpartition(size // 2), 1).reshape(-1, size // 2)
    return rows, templates.take(rows, axis=0)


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
    nodes, bounds = np.empty(64, np.int64), np.empty(64, np.float64)
    first_leaf = len(points) - 1
    for q in range(len(queries)):
        rescale = False
        for value in queries[q]:
            rescale |= scaled and math.isnan(value)
        least, best = np.inf, 0
        nodes[0], bounds[0], waiting = 0, 0.0, 1
        while waiting:
            waiting -= 1
            node = nodes[waiting]
            if not _beats(bounds[waiting], earliest[node], least, best):
                continue
            if node < first_leaf:
                near, far = 2 * node + 1, 2 * node + 2
                to_near = _distance(queries, q, low, high, near, rescale)
                to_far = _distance(queries, q, low, high, far, rescale)
                if _beats(to_far, earliest[far], to_near, earliest[near]):
                    near, far, to_near, to_far = far, near, to_far, to_near
                nodes[waiting], bounds[waiting] = far, to_far
                nodes[waiting + 1], bounds[waiting + 1] = near, to_near
                waiting += 2
                continue
            leaf = points[node - first_leaf]
            for slot in range(len(leaf)):
                error = _distance(queries, q, leaf, leaf, slot, rescale)
                if _beats(error, rows[node - first_leaf, slot], least, best):
                    least, best = error, rows[node - first_leaf, slot]
        found[q] = best
    return found


@compiled(forceinline=True)
def _beats(error: float, row: int, least: float, best: int) -> bool:
    return error < least - _TIE or (error <= least + _TIE and row < best)


@compiled(error_model="numpy", forceinline=True)
def _distance(queries: Floats, q: int, low: Floats, high: Floats, box: int, rescale: bool) -> float:
    """The squared distance from a query to a box. A point is a box whose corners coincide.

    With `rescale`, the box is first stretched to hold its unit vectors as they become when the
    query's missing axes are dropped and the rest is brought back to unit length.
    """
    low_gain = high_gain = 1.0
    if rescale:
        longest = shortest = 1.0
        for axis in range(queries.shape[1]):
            if math.isnan(queries[q, axis]):
                longest -= low[box, axis] ** 2
                shortest -= high[box, axis] ** 2
        low_gain = 1 / math.sqrt(max(longest, _TIE))
        high_gain = 1 / math.sqrt(max(shortest, _TIE))
    total = 0.0
    for axis in range(queries.shape[1]):
        value = queries[q, axis]
        if not math.isnan(value):
            under, over = low_gain * low[box, axis] - value, value - high_gain * high[box, axis]
            total += max(under, over, 0.0) ** 2
    return total
