"""The free-living recordings, in the form in which the paper's sensor would have stored them."""

import csv
import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import real_data
from heartrelay_client.clean.quality import BEATS_A_READING, LONGEST_RR_MS, SHORTEST_RR_MS
from heartrelay_client.readers import read_recording
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_shared.basics.arrays import Floats

EPOCH_S = 60.0
WRIST_STRETCHES = 5  # of about four days each, as the paper's recordings are


def chest_strap_days() -> list[Recording]:
    days = []
    for path in sorted(real_data("freeliving").glob("mmash-*")):
        day = replace(as_epochs(*chest_strap_beats(path)), source=path.name.partition("-rr")[0])
        days.append(day.take(is_plausible(day.heart_rate_bpm)))
    return days


def wrist_stretches() -> list[Recording]:
    weeks = read_recording(real_data("freeliving/polar247-01.csv.gz")).in_time_order()
    weeks = weeks.take(is_plausible(weeks.heart_rate_bpm))
    stretch = weeks.elapsed_s * WRIST_STRETCHES // (weeks.elapsed_s[-1] + 1)
    return [weeks.take(stretch == index) for index in range(WRIST_STRETCHES)]


def chest_strap_beats(path: Path) -> tuple[Floats, Floats]:
    """When each interval of an MMASH file ends, to the second, and its length in ms."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    clock = np.array([row["time"].split(":") for row in rows], dtype=float) @ [3600, 60, 1]
    clock += 86_400 * np.array([float(row["day"]) for row in rows])
    return clock - clock[0], 1000 * np.array([float(row["ibi_s"]) for row in rows])


def as_epochs(beat_elapsed_s: Floats, rr_ms: Floats) -> Recording:
    """A reading a minute: the mean of 16 beats without the two longest and the two shortest."""
    times = np.arange(EPOCH_S / 2, beat_elapsed_s[-1], EPOCH_S)
    in_range = (rr_ms >= SHORTEST_RR_MS) & (rr_ms <= LONGEST_RR_MS)
    ends, intervals = beat_elapsed_s[in_range], rr_ms[in_range]
    first = np.searchsorted(ends, times) - BEATS_A_READING // 2
    beats = np.clip(first, 0, len(ends) - BEATS_A_READING)[:, None] + np.arange(BEATS_A_READING)
    bpm = 60_000 / np.sort(intervals[beats], axis=1)[:, 2:-2].mean(axis=1)
    within_epoch = np.abs(ends[beats] - times[:, None]).max(axis=1) <= EPOCH_S / 2
    epochs = Recording.from_arrays(
        elapsed_s=times, heart_rate_bpm=np.where(within_epoch, bpm.round(), np.nan)
    )
    return replace(epochs, rr_ms=rr_ms, beat_elapsed_s=beat_elapsed_s)
