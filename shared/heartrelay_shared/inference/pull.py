"""How hard each person's open statistics pull on one regression, next to a typical person's.

Nothing here touches an ordinary fleet: the limits are several times what any of the real runners
reaches. They take the median for honest, so they fail once half of the people lie.
"""

import numpy as np

from heartrelay_shared.basics.arrays import Floats, Ints, symmetric_from_upper
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.inference.people import People

FEWEST_PEOPLE = 4
"""Among fewer, no one can be told to be the odd one out."""
MOST_PULL = 40.0
"""In empirical Bayes, as a multiple of a typical person's. Among four people, an honest watch
that smooths heavily can reach 17."""
MOST_POOLED_WEIGHT = 40.0
"""In a pooled fit likewise, or a quarter of a large fleet's."""
_BATCH = 256


def pulls_on_population(prior: NIG, rows: Floats) -> Floats:
    """On the `prior` that was fitted to these `rows` of packed statistics.

    Rows count for little there. The mean weighs each person by τ, so one pulls it by claiming
    little noise, or coefficients that are far from the others'. Far is in bpm, on typical rows.
    """
    pulls, present = np.zeros(len(rows)), np.flatnonzero(rows[:, 0] > 0)
    if len(present) < FEWEST_PEOPLE:
        return pulls
    shifts, taus = np.empty((len(present), len(prior.mean))), np.empty(len(present))
    for start in range(0, len(present), _BATCH):
        batch = slice(start, start + _BATCH)
        people = People.under(prior, rows[present[batch]])
        shifts[batch], taus[batch] = people.shift, people.shape / people.rate
    apart = shifts - np.median(shifts, axis=0)
    typical_row = _typical_row(rows, present, len(prior.mean))
    distances = np.sqrt(np.maximum(np.vecdot(apart @ typical_row, apart), 0))
    usual_distance = max(float(np.median(distances)), float(np.median(taus)) ** -0.5)
    weights = taus / np.median(taus)
    # The mean is pulled by τ d, and the spread between people by √τ d.
    pulls[present] = np.maximum(
        weights, np.maximum(weights, weights**0.5) * distances / usual_distance
    )
    return pulls


def pooled_shares(rows: Floats, size: int) -> Floats:
    """What each person's statistics may count for in a pooled fit: 1, unless they outweigh it.

    Then they count as a typical person's do. The measures are their rows, and their squared error
    S under everyone's fit, since they can add at most S/4 to the squared change in the others'
    forecasts.
    """
    shares, present = np.ones(len(rows)), np.flatnonzero(rows[:, 0] > 0)
    if len(present) < FEWEST_PEOPLE:
        return shares
    grams, (left, right) = rows[present, 1:], np.triu_indices(size + 1)
    errors = grams[:, left == right].sum(axis=1)
    for _ in range(4):  # a fit in which no one counts for more than a typical person
        weights = 1 / np.maximum(errors, max(np.median(errors), 1e-300))
        gram = symmetric_from_upper(weights @ grams, size + 1)
        residual = np.append(-np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0], 1)
        errors = grams @ (residual[left] * residual[right] * (2 - (left == right)))
    counts = rows[present, 0]
    usual_error = max(np.median(errors), np.median(counts) * 1e-6)
    weights = np.maximum(errors / usual_error, counts / np.median(counts))
    limit = max(MOST_POOLED_WEIGHT, len(present) / 4)
    shares[present] = 1 / np.where(weights > limit, weights, 1)
    return shares


def _typical_row(rows: Floats, present: Ints, size: int) -> Floats:
    """The mean of xxᵀ, with everyone's scaled to the median size, so that no one decides it."""
    left, right = np.triu_indices(size + 1)
    sizes = rows[:, 1:] @ ((left == right) & (left < size))
    weights = np.zeros(len(rows))
    weights[present] = 1 / np.maximum(sizes[present], 1e-300)
    scale = np.median(sizes[present] / rows[present, 0]) / len(present)
    return scale * symmetric_from_upper((weights @ rows)[1:], size + 1)[:-1, :-1]
