"""Haynes et al.'s Table 1, and the default phases of synthetic and real runs."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import publish, real_data, table
from heartrelay.api.segmenting import segment
from heartrelay_client.segment.costs import default_penalty
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

N = 1000
Random = np.random.Generator
Sample = tuple[Floats, list[int]]

ERRORS: dict[str, Callable[[Random], Floats]] = {
    "normal": lambda random: random.normal(size=N),
    "t(3)": lambda random: random.standard_t(3, N),
    "χ²(1)": lambda random: (random.chisquare(1, N) - 1) / np.sqrt(2),
}
METHODS: dict[str, dict[str, Any]] = {
    "NMCD+": {"cost": "nmcd", "search": "neighbourhood", "max_changes": 20, "screen": True},
    "NMCD": {"cost": "nmcd", "search": "neighbourhood", "max_changes": 20},
    "NP-PELT+": {},
}
# True and false shares for the three methods, as printed.
PAPER = {
    "1, normal": ("0.91 / 0.09", "0.93 / 0.07", "0.92 / 0.08"),
    "1, t(3)": ("0.76 / 0.24", "0.81 / 0.23", "0.79 / 0.21"),
    "1, χ²(1)": ("0.83 / 0.17", "0.91 / 0.10", "0.90 / 0.10"),
    "2, normal": ("0.39 / 0.63", "0.58 / 0.45", "0.57 / 0.43"),
    "2, t(3)": ("0.33 / 0.69", "0.48 / 0.57", "0.50 / 0.50"),
    "2, χ²(1)": ("0.35 / 0.66", "0.49 / 0.51", "0.48 / 0.52"),
    "3, standardised": ("0.36 / 0.64", "0.48 / 0.53", "0.45 / 0.55"),
    "3, not standardised": ("0.36 / 0.64", "0.48 / 0.53", "0.45 / 0.55"),
}
SESSIONS = {
    "steady hour": ([150], [3600]),
    "8 bpm up and down": ([140, 148, 140], [900] * 3),
    "progression": ([120, 150, 172, 135], [600, 900, 600, 600]),
    "8 × 3 min": ([130, *[175, 135] * 8], [600, *[180, 90] * 7, 180, 500]),
    "10 × 1 min": ([130, *[175, 135] * 10], [600, *[60] * 19, 500]),
}


def stepwise(changes: list[int], values: Any) -> Floats:
    return np.repeat(values, np.diff([0, *changes, N]))


def model_1(errors: str, random: Random) -> Sample:
    changes = [100, 130, 150, 230, 250, 400, 440, 650, 760, 780, 810]
    jumps = [0, 2.01, -2.51, 1.51, -2.01, 2.51, -2.11, 1.05, 2.16, -1.56, 2.56, -2.11]
    return stepwise(changes, np.cumsum(jumps)) + 0.5 * ERRORS[errors](random), changes


def model_2(errors: str, random: Random) -> Sample:
    changes = [200, 400, 650, 850]
    scale = 0.5 * stepwise(changes, np.cumprod([1, 1, 5, 1, 0.25]))
    return stepwise(changes, np.cumsum([0, 3, 0, -2, 0])) + scale * ERRORS[errors](random), changes


def model_3(standardised: bool, random: Random) -> Sample:
    skewed = [random.chisquare(k, size) for k, size in ((3, 300), (1, 250))]
    if standardised:
        skewed = [(x - k) / np.sqrt(2 * k) for x, k in zip(skewed, (3, 1), strict=True)]
    parts = [random.normal(size=200), *skewed, random.normal(size=250)]
    return np.concatenate(parts), [200, 500, 750]


def table_1(repeats: int) -> tuple[str, str]:
    models = [partial(model, errors) for model in (model_1, model_2) for errors in ERRORS]
    makers = [*models, partial(model_3, True), partial(model_3, False)]
    rows, seconds = [], dict.fromkeys(METHODS, 0.0)
    for (case, printed), make in zip(PAPER.items(), makers, strict=True):
        samples = [make(np.random.default_rng(seed)) for seed in range(repeats)]
        row = [case]
        for (method, options), theirs in zip(METHODS.items(), printed, strict=True):
            shares, start = [], time.process_time()
            for values, truth in samples:
                found = segment(values, penalty=default_penalty(N), **options).changepoints
                hits = len(set(found) & set(truth))
                shares.append((hits / len(truth), (len(found) - hits) / max(len(found), 1)))
            seconds[method] += (time.process_time() - start) / repeats / len(PAPER)
            row += ["{:.2f} / {:.2f}".format(*np.mean(shares, axis=0)), f"*{theirs}*"]
        rows.append(row)
    header = ["model", *(name for method in METHODS for name in (method, "*paper*"))]
    times = ", ".join(f"{method} {1000 * mean:.0f} ms" for method, mean in seconds.items())
    return table(header, rows), times


def false_alarms(repeats: int) -> str:
    rows = []
    for n in (10, 30, 120, 400, 1000, 3000):
        noise = np.random.default_rng([n, 2]).normal(size=(repeats, n))
        step = noise + 2 * (np.arange(n) >= n // 2), noise + (np.arange(n) >= n // 2)
        shares = [
            np.mean([bool(segment(x, penalty=default_penalty(n)).changepoints) for x in noise]),
            np.mean([bool(segment(x).changepoints) for x in noise]),
            np.mean([bool(segment(x, cost="linear").changepoints) for x in noise]),
            *(np.mean([_finds_middle(x) for x in series]) for series in step),
        ]
        rows.append([f"{n:,}", *(f"{share:.1%}" for share in shares)])
    alarms = ["alarms at (ln n)²/2", "alarms by default", "with the linear cost"]
    return table(["values", *alarms, "step of 2 SD found", "of 1 SD"], rows)


def _finds_middle(values: Floats) -> bool:
    return any(abs(at / len(values) - 0.5) <= 0.1 for at in segment(values).changepoints)


def synthetic_sessions(repeats: int) -> str:
    rows = []
    for name, (levels, seconds) in SESSIONS.items():
        effort, keep = np.repeat(levels, seconds), np.exp(-1 / 25)
        response = effort[0] + lfilter([1 - keep], [1, -keep], effort - effort[0])
        truth, counts = np.cumsum(seconds)[:-1], []
        for seed in range(repeats):
            shocks = np.random.default_rng([seed, 1]).normal(size=len(effort))
            run = (response + lfilter([2.5 * np.sqrt(1 - 0.97**2)], [1, -0.97], shocks)).round()
            found = np.array(segment(run).changepoints)
            matched = sum(bool((np.abs(found - change) <= 45).any()) for change in truth)
            plain = segment(run, penalty=default_penalty(len(run))).changepoints
            counts.append((len(found), matched, len(plain)))
        rows.append([name, len(truth), *(f"{mean:.1f}" for mean in np.mean(counts, axis=0))])
    return table(["session", "true", "found", "true, found within 45 s", "at (ln n)²/2"], rows)


def real_runs() -> str:
    counts, refused = [], 0
    for runner in sorted(real_data("fleet").iterdir()):
        runs = sorted(runner.iterdir())
        for run in runs[int(0.8 * len(runs)) :]:
            try:
                result = segment(run)
            except InputError:
                refused += 1
                continue
            plain = segment(run, penalty=default_penalty(len(result.values)))
            counts.append((len(result.phases), len(plain.phases)))
    rows = zip(("default", "penalty (ln n)²/2"), np.transpose(counts), strict=True)
    shares = [0, 0.1, 0.5, 0.9, 1]
    return (
        f"Phases in each runner's last 20% of runs ({len(counts)} runs; {refused} refused), none "
        "of which was used to choose the settings. They have no labels to score against.\n\n"
    ) + table(
        ["", "fewest", "10%", "median", "90%", "most"],
        [[name, *(f"{q:.0f}" for q in np.quantile(found, shares))] for name, found in rows],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100, help="replicates of each case")
    repeats = parser.parse_args().repeats
    for options in METHODS.values():
        segment(np.arange(99.0), penalty=50, **options)
    scores, times = table_1(repeats)
    publish(
        "segment_accuracy",
        "Segmenting: accuracy",
        "## The paper's Table 1",
        f"Each cell is a mean over {repeats} series of {N:,} values: the share of true changes "
        "found exactly / the share of found changes that are not exact. The penalty is "
        "(ln n)²/2. NMCD is the exact cost with the neighbourhood search, NMCD+ adds screening, "
        "and NP-PELT+ is the quantile cost with PELT.",
        scores,
        f"Mean time for a series: {times}.",
        "Model 1's constants are from changepoint.np's example. Those of models 2 and 3 could "
        "not be checked against the printed paper, so a difference there may lie in the model. "
        "The paper says that model 3's χ² segments are standardised; both forms are shown.",
        "## False alarms",
        f"Of {4 * repeats} series of independent normal values, the share in which any change is "
        "found. Then the share in which a step at the middle is found, within a tenth of the "
        "length. The default's penalty was set on other series.",
        false_alarms(4 * repeats),
        "## The default phases",
        "Synthetic 1 Hz sessions, in which heart rate follows effort with a lag of 25 s and "
        f"wanders by 2.5 bpm (autocorrelation 0.97). Mean counts of changes over {repeats} runs. "
        "The settings were chosen on sessions of these kinds, with other noise.",
        synthetic_sessions(repeats),
        real_runs(),
    )


if __name__ == "__main__":
    main()
