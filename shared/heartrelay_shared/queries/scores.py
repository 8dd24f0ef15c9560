"""Held-out error, in a form that can be summed over people."""

from dataclasses import dataclass
from typing import NamedTuple, Self


class ErrorSums(NamedTuple):
    """One person's errors at one horizon, or the sum of many people's."""

    people: float = 0
    readings: float = 0
    inside_band: float = 0
    squared_error: float = 0
    mean_squared_error: float = 0
    baseline_squared_error: float = 0
    baseline_mean_squared_error: float = 0

    @classmethod
    def of_person(cls, readings: int, inside_band: int, squared: float, baseline: float) -> Self:
        if not readings:
            return cls()
        return cls(
            1, readings, inside_band, squared, squared / readings, baseline, baseline / readings
        )


@dataclass(frozen=True)
class Errors:
    """Mean squared errors in bpm². `by_time` weighs each reading alike, `by_person` each person.

    The baseline repeats the last reading or, for a whole run, the person's own mean.
    """

    horizon_s: int | None
    """None is the whole run, from speed and altitude alone."""
    people: int
    readings: int
    by_time: float
    by_person: float
    baseline_by_time: float
    baseline_by_person: float
    coverage: float
    """The share of readings inside the 95% band."""

    @classmethod
    def from_sums(cls, horizon_s: int | None, sums: ErrorSums) -> Self:
        return cls(
            horizon_s,
            round(sums.people),
            round(sums.readings),
            sums.squared_error / sums.readings,
            sums.mean_squared_error / sums.people,
            sums.baseline_squared_error / sums.readings,
            sums.baseline_mean_squared_error / sums.people,
            sums.inside_band / sums.readings,
        )
