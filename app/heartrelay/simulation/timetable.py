"""How many days a standing study takes, by the rules of its server. No sum is computed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heartrelay.simulation.availability import Pattern, Visits, pattern_of
from heartrelay_server.training.patience import PHASE_WAIT_S
from heartrelay_server.training.result import Timetable
from heartrelay_shared.basics.arguments import require_seconds, require_whole
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.privacy.groups import PARTY
from heartrelay_shared.privacy.masking import SMALLEST_GROUP, threshold
from heartrelay_shared.privacy.masking.ring import Ring

DRAWS, MOST_ROUNDS = 21, 1000
LONGEST_DAYS = 365.0


class _Round(NamedTuple):
    ends: float
    people: int
    """0 if it failed."""
    next_keys: Floats
    """When each device offers a key for the round after."""


def timetable_for(
    availability: float | PathLike | None,
    names: Sequence[str],
    devices: int | None,
    wait_s: float | None,
    seed: int,
) -> Timetable | None:
    if availability is None:
        if devices is not None or wait_s is not None:
            raise InputError("devices and wait go with a pattern of availability")
        return None
    devices = math.ceil(len(names) / 2) if devices is None else devices
    require_whole("devices", devices, 1, len(names))
    require_seconds("wait", wait_s)
    wait_days = min(LONGEST_DAYS, (PHASE_WAIT_S if wait_s is None else wait_s) / 86_400)
    return timetable(pattern_of(availability, names), len(names), devices, wait_days, seed)


def timetable(pattern: Pattern, fleet: int, devices: int, wait_days: float, seed: int) -> Timetable:
    """The median of several draws of the pattern. `devices` and the wait are those of `serve`."""
    generator = np.random.default_rng(seed)
    draws = [
        _one_study(pattern(generator), devices, wait_days, generator)
        for _ in range(DRAWS if fleet <= 10_000 else 3)
    ]
    people, *days = np.sort(draws, axis=0)[len(draws) // 2].tolist()
    opens, everyone, masked, further = (day if day <= LONGEST_DAYS else None for day in days)
    people = 0 if masked is None else int(people)
    return Timetable(devices, wait_days, opens, everyone, masked, people, further)


def _one_study(
    visits: Visits, devices: int, wait: float, generator: np.random.Generator
) -> tuple[float, ...]:
    arrivals = visits.first_from(0)
    opens = float(np.sort(arrivals)[devices - 1])
    fewest = max(math.ceil(devices / 2), SMALLEST_GROUP)
    successes: list[_Round] = []
    latest = _Round(0.0, 0, arrivals)
    for _ in range(MOST_ROUNDS):
        if len(successes) == 2 or latest.ends > 2 * LONGEST_DAYS:
            break
        needed = fewest if successes else max(devices, fewest)
        latest = _round(visits, latest, arrivals, needed, wait, generator)
        if latest.people >= fewest:
            successes.append(latest)
    first, second = [*successes, *[_Round(math.inf, 0, arrivals)] * 2][:2]
    further = second.ends - first.ends if second.people else math.inf
    return first.people, opens, float(arrivals.max()), first.ends, further


def _round(
    visits: Visits,
    last: _Round,
    arrivals: Floats,
    needed: int,
    wait: float,
    generator: np.random.Generator,
) -> _Round:
    """A device that closes a phase takes part in the next at the same visit."""
    keys = last.next_keys
    if needed > len(keys) or math.isinf(enough := np.sort(keys)[needed - 1]):
        return _Round(math.inf, 0, keys)
    awaited = keys[arrivals <= last.ends].max(initial=0)
    seated_at = max(enough, last.ends, min(awaited, last.ends + wait))
    seats = generator.permutation(np.flatnonzero(keys <= seated_at))
    terms = visits.first_from(seated_at)[seats]
    closed_at = min(float(terms.max()), seated_at + wait)
    ring, is_in = Ring(np.zeros(len(seats), PARTY), signed=False), terms <= closed_at
    following = visits.first_from(closed_at)
    if not ring.holds_together(np.flatnonzero(~is_in).tolist()):
        return _Round(closed_at, 0, following)
    revealed_at = _when_unmasked(ring, np.where(is_in, following[seats], math.inf), is_in)
    if revealed_at > closed_at + wait:
        return _Round(closed_at + wait, 0, following)
    return _Round(revealed_at, int(is_in.sum()), following)


def _when_unmasked(ring: Ring, reveals: Floats, is_in: np.ndarray) -> float:
    """Once a majority of each survivor's neighbourhood has visited."""
    width = min(len(ring), 2 * ring.reach + 1)
    around = np.pad(reveals, (width // 2, width - 1 - width // 2), "wrap")
    holders = np.lib.stride_tricks.sliding_window_view(around, width)[is_in]
    return float(np.sort(holders, axis=1)[:, threshold(width) - 1].max())
