"""One recording, whatever file it came from."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_shared.basics.arrays import Floats, Ints, Mask
from heartrelay_shared.basics.errors import InputError

LOWEST_BPM = 30.0
HIGHEST_BPM = 230.0


@dataclass(frozen=True, eq=False)
class Recording:
    """Readings as measured, in the file's order: times may repeat or step back.

    Every column has one value for each entry of `elapsed_s`. NaN marks a missing value, and a
    column that the file lacks is all NaN. A heart rate of 0 is stored as missing.
    """

    elapsed_s: Floats
    heart_rate_bpm: Floats
    speed_mps: Floats
    altitude_m: Floats
    confidence: Floats
    """The sensor's own trust in each reading, from 0 (none) to 1 (full)."""
    auxiliary: dict[str, Floats] = field(default_factory=dict)
    """Further columns that tell of signal quality, such as Actiheart's."""
    rr_ms: Floats = field(default_factory=lambda: np.empty(0))
    """Raw beat intervals, with NaN for a missing one. They are not one to a row."""
    beat_elapsed_s: Floats = field(default_factory=lambda: np.empty(0))
    """When each interval of `rr_ms` ends, on the clock of `elapsed_s`."""
    heart_rate_from_beats: bool = False
    """The file has beats only, and `heart_rate_bpm` is 60,000 / `rr_ms`."""
    start: datetime | None = None
    sport: str | None = None
    person: str | None = None
    source: str = "the given arrays"
    warnings: tuple[str, ...] = ()
    distance_m: Floats = field(default_factory=lambda: np.empty(0))
    """The distance covered, from the device or else from positions, which are not kept."""
    timed: bool = True
    """False where the file has no times, as a route has none. Rows are then a second apart."""
    speed_from: str | None = None
    """Where most of the speeds come from: "device", "distance" or "positions"."""
    format: str = "arrays"
    assumed: tuple[str, ...] = ()
    """How the file was understood: its units, for example."""
    dropped: tuple[str, ...] = ()
    """What the file holds that is not here."""

    def __post_init__(self) -> None:
        if len(self.distance_m) != len(self.elapsed_s):  # not given for these rows
            object.__setattr__(self, "distance_m", np.full(len(self.elapsed_s), np.nan))

    @classmethod
    def from_arrays(
        cls,
        *,
        elapsed_s: ArrayLike | None = None,
        heart_rate_bpm: ArrayLike | None = None,
        speed_mps: ArrayLike | None = None,
        altitude_m: ArrayLike | None = None,
        confidence: ArrayLike | None = None,
        distance_m: ArrayLike | None = None,
    ) -> Self:
        """A recording of these columns. Without `elapsed_s`, the rows are a second apart."""
        given = {
            "elapsed_s": elapsed_s,
            "heart_rate_bpm": heart_rate_bpm,
            "speed_mps": speed_mps,
            "altitude_m": altitude_m,
            "confidence": confidence,
            "distance_m": distance_m,
        }
        columns = {
            name: float_column(name, data) for name, data in given.items() if data is not None
        }
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) != 1:
            raise InputError(f"a recording needs columns of one length, not {lengths}")
        rows = max(lengths.values())
        times = columns.get("elapsed_s", np.arange(rows, dtype=np.float64))
        if np.isnan(times).any():
            raise InputError(f"elapsed_s has no time at index {np.isnan(times).argmax()}")
        heart_rate, speed, altitude, trust, distance = (
            columns.get(name, np.full(rows, np.nan)) for name in list(given)[1:]
        )
        heart_rate = np.where(heart_rate > 0, heart_rate, np.nan)
        timed = elapsed_s is not None
        return cls(times, heart_rate, speed, altitude, trust, distance_m=distance, timed=timed)

    def take(self, rows: Ints | Mask) -> Self:
        """The same recording with only these rows. Beats stay whole."""
        return replace(
            self,
            elapsed_s=self.elapsed_s[rows],
            heart_rate_bpm=self.heart_rate_bpm[rows],
            speed_mps=self.speed_mps[rows],
            altitude_m=self.altitude_m[rows],
            confidence=self.confidence[rows],
            distance_m=self.distance_m[rows],
            auxiliary={name: column[rows] for name, column in self.auxiliary.items()},
        )

    def in_time_order(self) -> Self:
        """The same recording with strictly rising times.

        Of the rows that share a time, the first that has a heart rate stays.
        """
        if (np.diff(self.elapsed_s) > 0).all():
            return self
        order = np.lexsort((np.isnan(self.heart_rate_bpm), self.elapsed_s))
        return self.take(order[np.diff(self.elapsed_s[order], prepend=-np.inf) > 0])


def is_plausible(heart_rate_bpm: Floats) -> Mask:
    """Which readings a human heart could have given."""
    return (heart_rate_bpm >= LOWEST_BPM) & (heart_rate_bpm <= HIGHEST_BPM)


def float_column(name: str, data: ArrayLike) -> Floats:
    try:
        column = np.asarray(data, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if column.ndim != 1:
        raise InputError(f"{name} must be one column, but has shape {column.shape}")
    return np.where(np.isfinite(column), column, np.nan)
