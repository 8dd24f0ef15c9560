"""Speed and distance from what a device recorded, and the units that they come in."""

import numpy as np

from heartrelay_shared.basics.arrays import Floats

EARTH_RADIUS_M = 6_371_008.8
METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144}
METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": METRES["mi"] / 3600}
LONGEST_STEP_S = 30.0
"""Between distances further apart than this, the mean speed says little about the rows within."""


def distance_along(latitude: Floats, longitude: Floats) -> Floats:
    """Metres from the first position, by the haversine formula. NaN where there is no fix."""
    fixed = (abs(latitude) <= 90) & (abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    north, east = np.radians(latitude[fixed]), np.radians(longitude[fixed])
    haversine = (
        np.sin(np.diff(north) / 2) ** 2
        + np.cos(north[:-1]) * np.cos(north[1:]) * np.sin(np.diff(east) / 2) ** 2
    )
    steps = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    distance = np.full(len(latitude), np.nan)
    distance[fixed] = np.concatenate([[0.0], steps.cumsum()])[: fixed.sum()]
    return distance


def speed_from_distance(seconds: Floats, distance_m: Floats, *, signed: bool = False) -> Floats:
    """The mean speed since the distance before, so that a row tells nothing of later ones.

    With `signed`, steps back count too, so that the jitter of a total cancels out.
    """
    known = ~np.isnan(distance_m)
    times, first = np.unique(seconds[known], return_index=True)
    if len(times) < 2:
        return np.full(len(seconds), np.nan)
    steps = np.diff(times)
    speeds = np.diff(distance_m[known][first]) / steps
    step = (np.searchsorted(times, seconds) - 1).clip(0, len(steps) - 1)
    within = (seconds >= times[0]) & (seconds <= times[-1]) & (steps[step] <= LONGEST_STEP_S)
    # A distance that falls was reset, as some devices do at each lap.
    return np.where((known | within) & (signed | (speeds[step] >= 0)), speeds[step], np.nan)
