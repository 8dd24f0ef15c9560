"""A route's profile, from a planned course or from an earlier run of it."""

from typing import NamedTuple, Self

import numpy as np

from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

SHORTEST_M, LONGEST_M = 10.0, 500_000.0


class Route(NamedTuple):
    distance_m: Floats
    """Rising from 0."""
    altitude_m: Floats
    has_altitude: bool

    @classmethod
    def of(cls, recording: Recording) -> Self:
        distance, altitude = _profile(recording)
        length = distance[-1] if len(distance) else 0.0
        if not length:
            raise InputError(f"{recording.source}: has no distance, positions or speed to follow")
        if not SHORTEST_M <= length <= LONGEST_M:
            raise InputError(
                f"{recording.source}: is {length:,.1f} m long, and a route must be from 10 m to "
                "500 km; see --distance-unit"
            )
        known = ~np.isnan(altitude)
        if not known.any():
            return cls(np.array([0, length]), np.zeros(2), False)
        distance, altitude = distance[known], altitude[known]
        places = np.unique([0, *distance, length])
        return cls(places, np.interp(places, distance, altitude), True)

    def altitude_at(self, distance_m: Floats) -> Floats:
        return np.interp(distance_m, self.distance_m, self.altitude_m)


def _profile(recording: Recording) -> tuple[Floats, Floats]:
    rows = recording.in_time_order()
    known = ~np.isnan(rows.distance_m)
    if known.sum() > 1 and np.ptp(rows.distance_m[known]):
        # An odometer that falls has been reset, as at a lap.
        steps = np.maximum(np.diff(rows.distance_m[known]), 0)
        return np.append(0, np.cumsum(steps)), rows.altitude_m[known]
    series = Series.of(rows).without_impossible_values()
    return np.cumsum(np.nan_to_num(series.held(series.speed_mps, np.inf))), series.altitude_m
