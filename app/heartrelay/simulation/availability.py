"""When each device visits: by a pattern, or as a table lists it. Times are in days."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartrelay_client.readers import read_cells
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike

Whole = NDArray[np.int64]
Pattern = Callable[[np.random.Generator], "Visits"]

_CALENDARS: dict[str, Callable[[Whole, Whole], Whole]] = {
    # The day of a device's nth chance to visit, given its own day of the week.
    "daily": lambda chance, own: chance,
    "weekdays": lambda chance, own: chance // 5 * 7 + chance % 5,
    "weekly": lambda chance, own: chance * 7 + own,
}


class Visits:
    def __init__(self, devices: int, following: Callable[[Whole], Floats]) -> None:
        """`following` gives the next visit of each of some devices, or infinity."""
        self._following = following
        self._upcoming = following(np.arange(devices))

    def first_from(self, day: float) -> Floats:
        """Each device's first visit at or after `day`, which must not go back."""
        while len(behind := np.flatnonzero(self._upcoming < day)):
            self._upcoming[behind] = self._following(behind)
        return self._upcoming.copy()


def pattern_of(availability: float | PathLike, names: Sequence[str]) -> Pattern:
    """A calendar, a chance of visiting on each day, both as CALENDAR:CHANCE, or a table's path."""
    calendar, _, chance = str(availability).partition(":")
    if Path(str(availability)).is_file():
        return _listed(Path(str(availability)), names)
    if calendar not in _CALENDARS:
        calendar, chance = "daily", str(availability)
    with suppress(ValueError):
        if 0.001 <= float(chance or 1) <= 1:
            return _random(calendar, float(chance or 1), len(names))
    raise InputError(
        f"availability is {', '.join(_CALENDARS)}, a chance from 0.001 to 1 of visiting on a day, "
        f"both as in weekdays:0.8, or a table of visits; {str(availability)!r} is none of these"
    )


def _random(calendar: str, chance: float, devices: int) -> Pattern:
    def draw(generator: np.random.Generator) -> Visits:
        taken, own_day = np.full(devices, -1), generator.integers(7, size=devices)

        def following(which: Whole) -> Floats:
            taken[which] += generator.geometric(chance, len(which))
            return _CALENDARS[calendar](taken[which], own_day[which]) + generator.random(len(which))

        return Visits(devices, following)

    return draw


def _listed(path: Path, names: Sequence[str]) -> Pattern:
    table = read_cells(path)
    header = [name.casefold() for name in table.header]
    if not {"person", "day"} <= set(header):
        raise InputError(
            f"{path}: needs the columns person and day, counted from the study's start"
        )
    who, when = header.index("person"), header.index("day")
    try:
        days, _ = read_numbers(table, when)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    visits, known = defaultdict(list), set(names)
    for row, (name, day) in enumerate(zip(table.columns[who], days.tolist(), strict=True)):
        if name not in known:
            raise InputError(f"{path}: {table.place(row, who)}: the fleet has no person {name!r}")
        if not 0 <= day < math.inf:
            raise InputError(f"{path}: {table.place(row, when)}: is no number of days from 0")
        visits[name].append(day)

    def draw(_: np.random.Generator) -> Visits:
        left = [iter(sorted(visits[name])) for name in names]
        return Visits(len(names), lambda which: np.array([next(left[d], math.inf) for d in which]))

    return draw
