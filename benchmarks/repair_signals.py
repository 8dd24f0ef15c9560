"""Shelhamer and Lowen's synthetic series and deletions, and PhysioNet's labelled records."""

from collections.abc import Callable

import numpy as np

from benchmarks.harness import real_data
from heartrelay_client.repair.exponent import PAPER_LENGTH
from heartrelay_client.repair.methods import Holes
from heartrelay_shared.basics.arrays import Floats, Ints, Mask

Random = np.random.Generator
MEAN_MS, SD_MS = 800.0, 50.0
LONGEST_NORMAL_MS = 2000

# Each has mean 0 and variance 1.
DISTRIBUTIONS: dict[str, Callable[[Random, int], Floats]] = {
    "exponential": lambda random, n: random.exponential(size=n) - 1,
    "Gaussian": lambda random, n: random.normal(size=n),
    "Laplace": lambda random, n: random.laplace(0, np.sqrt(0.5), n),
    "mixed": lambda random, n: np.where(
        random.random(n) < 0.75, random.normal(size=n), random.exponential(size=n) - 1
    ),
    "uniform": lambda random, n: random.uniform(-np.sqrt(3), np.sqrt(3), n),
}


def fractal(alpha: float, distribution: str, random: Random, n: int = PAPER_LENGTH) -> Floats:
    """The paper's steps 1 to 4: draws from a distribution, in the rank order of 1/f^α noise."""
    half = max(32_768, n)
    terms = np.arange(1, half + 1) ** (-alpha / 2) * np.exp(2j * np.pi * random.random(half))
    noise = np.fft.irfft(np.append(0, terms))[:n]
    values = np.empty(n)
    values[noise.argsort()] = np.sort(DISTRIBUTIONS[distribution](random, n))
    return MEAN_MS + SD_MS * values


def scattered(size: int, count: int, random: Random, *, apart: int = 2) -> Ints:
    """Places in 1 … size − 1, uniformly among the sets whose members lie `apart` or more."""
    room = size - 1 - (apart - 1) * (count - 1)
    return 1 + np.sort(random.choice(room, count, replace=False)) + (apart - 1) * np.arange(count)


def deleted(intervals: Floats, kind: str, share: float, random: Random) -> tuple[Floats, Holes]:
    """Lose a share of the "intervals" or of the "events" between them, never two in a row."""
    places = scattered(len(intervals), round(share * len(intervals)), random)
    if kind == "events":
        holes = Holes(
            places - 1, np.full(len(places), 2), intervals[places - 1] + intervals[places]
        )
    else:
        holes = Holes(places, np.full(len(places), 1), np.full(len(places), np.nan))
    return np.where(holes.mask(len(intervals)), np.nan, intervals), holes


def labelled(record: str) -> tuple[Floats, Mask]:
    """A record's intervals, and whether the beat that ends each is labelled as not normal."""
    labels = np.array(real_data(f"rr/{record}.labels").read_text().split())
    return np.loadtxt(real_data(f"rr/{record}.txt")), labels != "N"


def normal_intervals(record: str) -> Floats:
    """Those between two normal beats, less the stretches of over 2 s that have no labels."""
    intervals, abnormal = labelled(record)
    return intervals[~abnormal & ~np.roll(abnormal, 1) & (intervals <= LONGEST_NORMAL_MS)]


def with_false_beats(intervals: Floats, share: float, random: Random) -> tuple[Floats, Floats]:
    """Miss, add or bring forward a share of the beats, a third of them each.

    Returns the intervals, and the time of each fault in ms.
    """
    beats = np.append(0, intervals.cumsum())
    places = scattered(len(intervals) - 1, round(share * len(intervals)), random, apart=4)
    missed, extra, early = np.array_split(random.permutation(places), 3)
    added = beats[extra] - intervals[extra - 1] * random.uniform(0.2, 0.8, len(extra))
    beats[early] -= intervals[early - 1] * random.uniform(0.15, 0.4, len(early))
    faults = np.concatenate([beats[missed], added, beats[early]])
    return np.diff(np.sort(np.append(np.delete(beats, missed), added))), np.sort(faults)
