"""The recursion under both searches: the best start for a segment that ends at each boundary.

    closing[v] = min over u of opening[u] + C(u, v), plus the penalty

PELT drops a start u once opening[u] + C(u, w) > opening[w]. That leaves every start since the last
change, so a steady series costs n². Two more consequences of C(u, v) ≥ C(u, w) + C(w, v) spare
nearly all of those evaluations, and keep the result exact:

- A start's total never falls, so it needs no new look until the best total has caught up with it.
- Starts that were all evaluated at one anchor w can sleep as a group. Their least total plus
  C(w, v) bounds them all, for the price of one evaluation.

A new group absorbs those that are not over twice its size, so there are about log n of them.
"""

import numpy as np

from heartrelay_client.numerics.compiled import compiled
from heartrelay_client.segment.costs import Cost, cost_between
from heartrelay_shared.basics.arrays import Floats, Ints

_STEPS_AWAKE = 32
_MOST_GROUPS = 64


@compiled(error_model="numpy")
def sweep(
    cost: Cost, positions: Ints, latest: Ints, opening: Floats, closing: Floats, penalty: float
) -> Ints:
    """Fill `closing`, and return each boundary's best start. PELT passes one array as both.

    Boundaries are indices into `positions`. A segment that ends at v starts at `latest[v]` or
    before, and of equally good starts the earliest wins.
    """
    size = len(positions)
    best_starts = np.empty(size, np.int64)
    # Slots edges[g]:edges[g + 1] are group g, and slots edges[groups]:used are awake. A floor is
    # a start's total when it was last evaluated; infinity marks a slot whose start has woken.
    starts, floors = np.empty(3 * size, np.int64), np.empty(3 * size, np.float64)
    edges, anchors = np.empty(_MOST_GROUPS, np.int64), np.empty(_MOST_GROUPS, np.int64)
    least, since = np.empty(_MOST_GROUPS, np.float64), np.empty(_MOST_GROUPS, np.float64)
    edges[0] = groups = used = admitted = 0
    leader = -1

    for v in range(1, size):
        end = positions[v]
        while admitted <= latest[v]:
            if opening[admitted] < np.inf:
                starts[used], floors[used] = admitted, opening[admitted]
                used += 1
            admitted += 1

        if v % _STEPS_AWAKE == 0 and used > edges[groups]:
            # Anchoring at a start that is already allowed makes pruning safe at any minimum length.
            anchor = latest[v]
            while groups and edges[groups] - edges[groups - 1] <= 2 * (used - edges[groups]):
                groups -= 1
            kept, least[groups] = edges[groups], np.inf
            for slot in range(edges[groups], used):
                if floors[slot] < np.inf:
                    u = starts[slot]
                    total = opening[u] + cost_between(cost, positions[u], positions[anchor])
                    if total <= opening[anchor]:
                        starts[kept], floors[kept] = u, total
                        least[groups] = min(least[groups], total)
                        kept += 1
            anchors[groups], since[groups] = positions[anchor], 0.0
            groups += 1
            edges[groups] = used = kept

        # The last winner usually wins again, which gives the others a tight total to beat.
        best, known = np.inf, leader
        if leader >= 0:
            best = opening[leader] + cost_between(cost, positions[leader], end)

        for group in range(groups):
            if least[group] + since[group] > best:
                continue
            since[group] = cost_between(cost, anchors[group], end)
            if least[group] + since[group] > best:
                continue
            least[group] = np.inf
            for slot in range(edges[group], edges[group + 1]):
                if floors[slot] + since[group] > best:
                    least[group] = min(least[group], floors[slot])
                elif floors[slot] < np.inf:
                    starts[used], floors[used] = starts[slot], floors[slot] + since[group]
                    floors[slot] = np.inf
                    used += 1

        for slot in range(edges[groups], used):
            u = starts[slot]
            if floors[slot] <= best and u != known:
                floors[slot] = opening[u] + cost_between(cost, positions[u], end)
                if floors[slot] < best or (floors[slot] == best and u < leader):
                    best, leader = floors[slot], u

        best_starts[v], closing[v] = leader, best + penalty
    return best_starts
