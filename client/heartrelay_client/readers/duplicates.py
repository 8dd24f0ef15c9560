"""Finding the same run in two files."""

import numpy as np

from heartrelay_client.readers.draft import seconds_of
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats

ZONE_STEP_S = 900.0
FARTHEST_ZONE_S = 14 * 3600.0
START_SLACK_S = 120.0
_SPEED_SOURCES = (None, "positions", "distance", "device")


def find_copies(runs: list[Recording]) -> dict[int, int]:
    """For each run that repeats another, the index of the better copy."""
    starts = np.array([seconds_of(run.start) if run.start else np.nan for run in runs])
    lengths = np.array([np.ptp(run.elapsed_s) for run in runs])
    means = np.array([np.nanmean(run.heart_rate_bpm) for run in runs])
    kept = np.zeros(len(runs), bool)
    copies = {}
    for index in sorted(range(len(runs)), key=lambda index: _worth(runs[index]), reverse=True):
        apart = abs(starts - starts[index])
        alike = abs(lengths - lengths[index]) <= START_SLACK_S
        alike &= abs(means - means[index]) <= 2
        near = np.where(np.isnan(apart), alike, apart <= FARTHEST_ZONE_S + lengths)
        same = (other for other in np.flatnonzero(kept & near) if _same(runs[other], runs[index]))
        if (original := next(same, None)) is None:
            kept[index] = True
        else:
            copies[index] = int(original)
    return copies


def other_sport_of(run: Recording, others: list[Recording]) -> Recording | None:
    """Where a file names no sport, a copy among `others` that does."""
    if (run.sport is not None and not run.sport_is_judged) or run.start is None:
        return None
    start = seconds_of(run.start)
    near = (
        other
        for other in others
        if other.start and abs(seconds_of(other.start) - start) <= FARTHEST_ZONE_S
    )
    return next((other for other in near if _same(other, run)), None)


def _worth(run: Recording) -> tuple[bool, int, int, bool, int]:
    """Speed first, then length, so that a whole GPX beats a truncated FIT."""
    readings = int((~np.isnan(run.heart_rate_bpm)).sum())
    minutes = round(float(np.ptp(run.elapsed_s)) / 60)
    source = _SPEED_SOURCES.index(run.speed_from)
    return source > 0, minutes, source, run.start is not None, readings


def _same(first: Recording, second: Recording) -> bool:
    """Whether two recordings show the same heart at the same time."""
    first, second = first.in_time_order(), second.in_time_order()
    if first.start is None or second.start is None:
        # With no date to go by, only the very same readings will do.
        shifts = {
            first.elapsed_s[0] - second.elapsed_s[0],
            _first_beat(first) - _first_beat(second),
        }
        return any(_agree(first, second, shift, bpm=0.5, share=0.95) for shift in shifts)
    shift = seconds_of(second.start) - seconds_of(first.start)
    if first.start.tzinfo is None or second.start.tzinfo is None:
        zone = round(shift / ZONE_STEP_S) * ZONE_STEP_S  # one of them is in local time
        if zone and abs(zone) <= FARTHEST_ZONE_S and abs(shift - zone) <= START_SLACK_S:
            return _agree(first, second, shift - zone, bpm=1, share=0.8)
    # Two sensors on one runner differ by a few beats a minute.
    return _agree(first, second, shift, bpm=3, share=0.7)


def _first_beat(run: Recording) -> float:
    return run.elapsed_s[np.isnan(run.heart_rate_bpm).argmin()]


def _agree(first: Recording, second: Recording, shift: float, bpm: float, share: float) -> bool:
    """Whether that `share` of readings are within `bpm`, once `second` is moved by `shift`."""
    times = first.elapsed_s, second.elapsed_s + shift
    overlap = min(times[0][-1], times[1][-1]) - max(times[0][0], times[1][0])
    if overlap < 0.5 * min(np.ptp(times[0]), np.ptp(times[1])):
        return False
    heart = _differences(times, (first.heart_rate_bpm, second.heart_rate_bpm))
    speed = _differences(times, (first.speed_mps, second.speed_mps))
    same_speed = len(speed) == 0 or np.median(speed) <= 0.5
    return len(heart) > 0 and bool((heart <= bpm).mean() >= share and same_speed)


def _differences(times: tuple[Floats, Floats], values: tuple[Floats, Floats]) -> Floats:
    """At each reading of the sparser series, how far it is from the denser one."""
    series = [(t[~np.isnan(v)], v[~np.isnan(v)]) for t, v in zip(times, values, strict=True)]
    if min(len(t) for t, _ in series) == 0:
        return np.empty(0)
    dense, sparse = sorted(series, key=lambda each: np.ptp(each[0]) / len(each[0]))
    differences = abs(np.interp(sparse[0], *dense, left=np.nan, right=np.nan) - sparse[1])
    return differences[~np.isnan(differences)]
