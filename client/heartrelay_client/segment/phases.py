"""What a runner wants to know of each segment."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_client.segment.terrain import height_gained, without_spikes
from heartrelay_client.segment.timing import seconds_held
from heartrelay_client.segment.zones import Zones
from heartrelay_shared.basics.arrays import Floats, Ints

_STANDING_MPS = 0.3


@dataclass(frozen=True)
class Phase:
    """One segment. Means weigh each reading by its time, and None marks what was not recorded.

    Attributes:
        start_s: When it starts.
        end_s: When it ends.
        mean: Of the values that were segmented.
        mean_heart_rate_bpm: Of its valid readings.
        zone: That of its mean heart rate.
        pace_s_per_km: Its mean pace.
        climb_m: The height gained.
        descent_m: The height lost.

    Examples:
        >>> import heartrelay
        >>> bpm = [120 + n % 3 for n in range(300)] + [160 + n % 3 for n in range(300)]
        >>> [round(phase.mean_heart_rate_bpm) for phase in heartrelay.segment(bpm).phases]
        [121, 161]
    """

    start_s: float
    end_s: float
    mean: float | None
    mean_heart_rate_bpm: float | None
    zone: str | None
    pace_s_per_km: float | None
    climb_m: float | None
    descent_m: float | None


def describe_phases(
    recording: Recording, values: Floats, starts: Ints, zones: Zones | None
) -> list[Phase]:
    """The phases that begin at row 0 and at each of the rising rows `starts`."""
    times = recording.elapsed_s
    heart_rate = np.where(is_plausible(recording.heart_rate_bpm), recording.heart_rate_bpm, np.nan)
    edges = [0, *starts.tolist(), len(times)]
    last_row = int(times.argmax())
    finish = times[last_row] + seconds_held(times, np.isfinite(times))[times == times.max()].sum()
    clock = [*times[edges[:-1]].tolist(), float(finish)]

    means, heart_rates, speeds = (
        _means_over_time(times, column, edges)
        for column in (values, heart_rate, without_spikes(recording.speed_mps))
    )
    rises = np.split(height_gained(recording.altitude_m), starts)
    return [
        Phase(
            start_s=start,
            end_s=end,
            mean=mean,
            mean_heart_rate_bpm=bpm,
            zone=zones.name(bpm) if zones and bpm else None,
            pace_s_per_km=1000 / speed if speed and speed > _STANDING_MPS else None,
            climb_m=_total_rise(rise),
            descent_m=_total_rise(-rise),
        )
        for (start, end), mean, bpm, speed, rise in zip(
            pairwise(clock), means, heart_rates, speeds, rises, strict=True
        )
    ]


def _means_over_time(times: Floats, column: Floats, edges: list[int]) -> list[float | None]:
    seconds = seconds_held(times, np.isfinite(column))
    totals = np.add.reduceat(np.nan_to_num(column) * seconds, edges[:-1]).tolist()
    spans = np.add.reduceat(seconds, edges[:-1]).tolist()
    return [total / span if span else None for total, span in zip(totals, spans, strict=True)]


def _total_rise(rises: Floats) -> float | None:
    return None if np.isnan(rises).all() else float(rises[rises > 0].sum())
