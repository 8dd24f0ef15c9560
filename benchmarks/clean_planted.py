"""Synthetic runs with a wrist sensor's faults, and with real responses that are merely unusual."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

import heartrelay
from heartrelay.simulation.synthetic import wrist
from heartrelay.simulation.synthetic.runner import Runner
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.choices import Cleaning

SECONDS = 2400
TIMES = np.arange(SECONDS, dtype=np.float64)
Change = Callable[[Recording, Generator], Recording]


def faultless(seed: int, *, intervals: bool = False) -> Recording:
    random = np.random.default_rng([seed, 20])
    runner = Runner.draw(random)
    while len(wrist.intervals_of(run := runner.run(random, SECONDS))) < 3 and intervals:
        pass
    return run


def _raised(run: Recording, bpm: Floats) -> Recording:
    return run.with_columns({"heart_rate_bpm": (run.heart_rate_bpm + bpm).round()})


def _response(start: float, seconds: float, bpm: float, time_constant_s: float) -> Floats:
    kept = np.exp(-1 / time_constant_s)
    return lfilter([1 - kept], [1, -kept], bpm * (abs(TIMES - start - seconds / 2) < seconds / 2))


def _interval(run: Recording, seconds: int | None) -> Recording:
    start, stop = wrist.intervals_of(run)[1]
    return wrist.with_flat_reading(run, start, seconds or stop - start + 30)


def _sprint(run: Recording, random: Generator) -> Recording:
    start = int(random.integers(400, 2000))
    faster = {"speed_mps": run.speed_mps + _response(start, 25, 3.5, 2)}
    return _raised(run, _response(start, 35, 35, 12)).with_columns(faster)


def _blunted(run: Recording, _: Generator) -> Recording:
    return _raised(run, -0.6 * (run.heart_rate_bpm - 90))


FAULTS: dict[str, Change] = {
    "low start": lambda run, random: wrist.with_low_start(
        run, int(random.integers(120, 600)), random.uniform(20, 40)
    ),
    "cadence lock": lambda run, random: wrist.with_cadence_lock(
        run, int(random.integers(300, 1900)), int(random.integers(100, 400))
    ),
    "missed interval": lambda run, _: _interval(run, None),
    "lag": lambda run, _: _interval(run, 60),
}
UNUSUAL: dict[str, Change] = {
    "an ordinary run": lambda run, _: run,
    "a hot day: 8 bpm, rising to 28": lambda run, _: _raised(run, 8 + 20 * TIMES / SECONDS),
    "a hill of 20 bpm with no altitude": lambda run, random: _raised(
        run, _response(int(random.integers(200, 1900)), 240, 20, 30)
    ),
    "a descent of 20 bpm with no altitude": lambda run, random: _raised(
        run, _response(int(random.integers(400, 1900)), 240, -20, 30)
    ),
    "a sprint of 25 s": _sprint,
    "an irregular rhythm: a scatter of 10 bpm": lambda run, random: _raised(
        run, lfilter([4.4], [1, -0.9], random.normal(size=SECONDS))
    ),
    "a sudden tachycardia of 35 bpm for 5 minutes": lambda run, random: _raised(
        run, _response(int(random.integers(400, 1900)), 300, 35, 2)
    ),
    "a response 40% as large, as on a beta blocker": _blunted,
}


def cases(name: str, count: int) -> Iterator[tuple[Recording, Recording]]:
    """A run as it was, and with this change."""
    for seed in range(count):
        run = faultless(seed, intervals=name in ("missed interval", "lag"))
        yield run, (FAULTS | UNUSUAL)[name](run, np.random.default_rng(seed))


# What each adds to the heart rate, and the second of a steady run at 3.5 m/s that shows it.
PHYSIOLOGY: dict[str, tuple[Callable[[Floats], Floats], int]] = {
    "12 bpm lower": (lambda speed: np.full(SECONDS, -12.0), 1200),
    "a drift of 15 bpm in 40 minutes": (lambda speed: 15 * TIMES / SECONDS, 2100),
    "8 bpm more for each m/s over 2": (
        lambda speed: lfilter([0.025], [1, -0.975], 8 * (speed - 2)),
        1200,
    ),
    "a slower warm-up": (lambda speed: -14 * np.exp(-TIMES / 240), 120),
}


def learnt_changes(runs: int) -> dict[str, list[float]]:
    """For each change: what was planted, and what is learnt without cleaning and with it."""
    random = np.random.default_rng(20)
    runner = replace(Runner.draw(random), easy_mps=3.1)
    before = [runner.run(random, SECONDS) for _ in range(runs)]
    steady = Recording.from_arrays(speed_mps=np.full(SECONDS, 3.5))
    shipped = heartrelay.load_model("running")

    def learnt(cleaning: Cleaning, person: list[Recording]) -> Floats:
        model = replace(shipped, specification=replace(shipped.specification, clean=cleaning))
        return heartrelay.predict(
            heartrelay.personalize(model, person), steady, plan=True
        ).predicted_bpm

    cleanings: tuple[Cleaning, ...] = ("none", "effort")
    unchanged = {cleaning: learnt(cleaning, before) for cleaning in cleanings}
    changes = {}
    for name, (added, second) in PHYSIOLOGY.items():
        after = [_raised(run, added(run.speed_mps)) for run in before]
        moves = [added(steady.speed_mps), *(learnt(c, after) - unchanged[c] for c in cleanings)]
        changes[name] = [float(move[second]) for move in moves]
    return changes
