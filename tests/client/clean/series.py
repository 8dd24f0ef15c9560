"""Synthetic series with known truth, for the tests and the speed benchmark."""

import numpy as np
from scipy.signal import lfilter

from heartrelay_client.clean.kernel import DAY_S, DailyRhythm, Kernel
from heartrelay_client.clean.noise_model import NoiseModel
from heartrelay_client.clean.quality import EXTREME_COLUMNS
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats
from tests.client.clean.dense import covariance

SHORT = Kernel(8.0, 400.0)
DAILY = Kernel(8.0, 400.0, DailyRhythm(10.0, 2 * DAY_S, 0.7))


def drawn(kernel: Kernel, count: int, seed: int) -> tuple[Floats, Floats, NoiseModel]:
    """Irregular times with a repeat and long gaps, and readings drawn from the model itself."""
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(20, 100, count)
    gaps[count // 3], gaps[count // 2], gaps[-count // 4] = 0, 0.3 * DAY_S, 0.8 * DAY_S
    times = gaps.cumsum()
    factor = np.linalg.cholesky(covariance(kernel, times) + 1e-8 * np.eye(count))
    noise = NoiseModel(rng.dirichlet([2, 0.5], count).T, np.array([2.0, 4.0, 30.0]), 0.03)
    classes = (noise.weights().cumsum(axis=0) < rng.random(count)).sum(axis=0)
    return times, factor @ rng.normal(size=count) + rng.normal(0, noise.sd[classes]), noise


def wander(count: int, memory: float, rng: np.random.Generator) -> Floats:
    """Smooth noise of unit variance that forgets over about `memory` rows."""
    keep = np.exp(-1 / memory)
    series = lfilter([1], [1, -2 * keep, keep**2], rng.normal(size=count))
    return series / series.std()


def run(seed: int = 0, *, interval_s: int = 1) -> tuple[Floats, Floats]:
    """Forty minutes of whole-number readings, as a watch gives them."""
    times = np.arange(2_400.0)
    bpm = 150 - 60 * np.exp(-times / 60) + 4 * wander(2_400, 25, np.random.default_rng(seed))
    return times[::interval_s], bpm.round()[::interval_s]


def days(count: int, seed: int = 0) -> tuple[Recording, Floats]:
    """Actiheart's reading a minute, and the true heart rate."""
    rng = np.random.default_rng(seed)
    times = np.arange(count, dtype=np.float64) * 60
    truth = 75 * np.exp(0.18 * np.sin(2 * np.pi * times / DAY_S) + 0.1 * wander(count, 4, rng))
    return sensed(times, truth, rng), truth


def sensed(
    times: Floats, truth: Floats, rng: np.random.Generator, *, poor_share: float = 0.2
) -> Recording:
    """What Actiheart stores, when this share of its spells of 30 readings have poor contact."""
    count, chances = len(times), [1 - poor_share, 0.75 * poor_share, 0.25 * poor_share]
    contact = np.repeat(rng.choice(3, count // 30 + 1, p=chances), 30)[:count]
    sd = np.where(rng.random(count) < 0.005, 0.35, np.array([0.015, 0.06, 0.3])[contact])
    bpm = (truth * np.exp(rng.normal(0, sd))).round()
    spread = np.array([0.05, 0.2, 0.6])[contact] * rng.lognormal(0, 0.2, (4, count))
    extremes = 60_000 / bpm * np.exp(spread * [[1], [0.6], [-1], [-0.6]])
    auxiliary = dict(zip(EXTREME_COLUMNS, extremes, strict=True))
    auxiliary["lost_s"] = rng.poisson(np.array([0, 2, 20])[contact]).astype(np.float64)
    absent = np.full(count, np.nan)
    return Recording(times, bpm, absent, absent, absent, auxiliary)
