"""Rules for where a curve of cost against count of changes stops falling fast."""

import numpy as np

from heartrelay_client.segment.crops import Segmentation
from heartrelay_client.segment.segment_options import ElbowRule
from heartrelay_shared.basics.arrays import Floats

_LAVIELLE_THRESHOLD = 0.75


def elbow(path: list[Segmentation], rule: ElbowRule, *, flat_until: int = 0) -> Segmentation:
    """Choose from a CROPS path. Its curve runs on level, up to `flat_until` changes.

    Without that, a series with a few clear changes and nothing else would have its elbow at the
    very end of the path, where no rule can see a bend.
    """
    rising = path[::-1]
    changes = np.array([len(step.changepoints) for step in rising], dtype=np.float64)
    costs = np.array([step.cost for step in rising])
    if flat_until > changes[-1]:
        changes, costs = np.append(changes, flat_until), np.append(costs, costs[-1])
    if len(changes) < 3 or costs[0] <= costs[-1]:
        return rising[0]
    # Both rules see a curve that falls by 1 for each change, on average.
    scaled = (costs - costs[-1]) / (costs[0] - costs[-1]) * (changes[-1] - changes[0])
    choose = _farthest_below_chord if rule == "chord" else _last_sharp_bend
    return rising[choose(changes, scaled)]


def _farthest_below_chord(changes: Floats, scaled: Floats) -> int:
    return int(np.argmin((scaled + changes)[:-1]))


def _last_sharp_bend(changes: Floats, scaled: Floats) -> int:
    """Lavielle (2005): the most changes at which the slope eases by more than a threshold."""
    bends = np.diff(np.diff(scaled) / np.diff(changes))
    sharp = np.flatnonzero(bends > _LAVIELLE_THRESHOLD)
    return int(sharp[-1]) + 1 if len(sharp) else 0
