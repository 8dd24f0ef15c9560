"""NP-PELT and CROPS against skchange, in the usual case and the worst, and their memory."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from skchange.detectors import CROPS, PELT
from skchange.interval_scorers import EDFCost

from benchmarks.harness import best_seconds, publish, real_data, table
from heartrelay.api.segmenting import segment
from heartrelay_client.segment.costs import default_penalty, default_quantiles
from heartrelay_shared.basics.arrays import Floats

R_NO_CHANGE_SECONDS = 24.0


def noise(n: int, *, change_every: int | None = None) -> Floats:
    random = np.random.default_rng(0)
    levels = random.normal(0, 2, n)[np.arange(n) // change_every] if change_every else 0.0
    return levels + random.normal(size=n)


def ours(values: Floats) -> int:
    return len(segment(values, penalty=default_penalty(len(values))).changepoints)


def theirs(values: Floats) -> int:
    quantiles = default_quantiles(len(values))
    penalty = 2 * default_penalty(len(values))
    detector = PELT(EDFCost(quantiles), penalty=penalty, min_segment_length=quantiles)
    return len(detector.fit_predict(values[:, None]))


def our_path(values: Floats) -> int:
    return len(segment(values, penalty_range=(25, 200), quantiles=29).segmentations)


def their_path(values: Floats) -> int:
    detector = CROPS(EDFCost(29), min_penalty=50, max_penalty=400, min_segment_length=29)
    return len(detector.fit(values[:, None]).predict_all(values[:, None])["changepoints_lookup"])


def race(
    name: str, values: Floats, own: Callable[[Floats], int], peer: Callable[[Floats], int]
) -> list[object]:
    peer(values[:300])
    start = time.perf_counter()
    peer_found = peer(values)
    peer_seconds = time.perf_counter() - start
    seconds = best_seconds(partial(own, values), repeats=5)
    ratio = peer_seconds / seconds
    cells = f"{seconds:.4f}", f"{peer_seconds:.2f}", f"{ratio:.0f}×"
    return [name, f"{own(values)} / {peer_found}", *cells]


def growth(n: int) -> list[float]:
    """Seconds with changes and with none, and peak megabytes with none."""
    steady = noise(n)
    seconds = [
        best_seconds(partial(ours, x), repeats=2) for x in (noise(n, change_every=200), steady)
    ]
    tracemalloc.start()
    ours(steady)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [*seconds, peak / 2**20]


def main() -> None:
    run = np.loadtxt(real_data("changepoint/HeartRate.csv"), skiprows=1)
    races = [
        race("a change every 200, n = 100,000", noise(100_000, change_every=200), ours, theirs),
        race("no change, n = 10,000", noise(10_000), ours, theirs),
        race("CROPS over 25–200 on changepoint.np's run", run, our_path, their_path),
    ]
    sizes = {n: growth(n) for n in (10_000, 100_000, 1_000_000)}
    against_r = R_NO_CHANGE_SECONDS / sizes[10_000][1]
    exponent = np.log10(sizes[1_000_000][2] / sizes[10_000][2]) / 2
    walk = noise(100_000).cumsum()
    publish(
        "segment_speed",
        "Segmenting: speed and memory",
        "Times are of the whole `heartrelay.segment` call on an array of n values, after "
        "compiling, with K = ⌈4 ln n⌉ quantiles and a penalty of (ln n)²/2. skchange's `EDFCost` "
        "is given the same K and twice the penalty, because its cost is twice ours. It allows no "
        "segment shorter than K values, while ours may be one value long. *Found* counts the "
        "changes, or for CROPS the segmentations.",
        table(["case", "found, ours / skchange", "ours (s)", "skchange (s)", "ratio"], races),
        "A series with no change is PELT's worst case, since nothing can be pruned. R's "
        f"changepoint.np, timed separately, takes {R_NO_CHANGE_SECONDS:.0f} s on such a series at "
        f"n = 10,000, which is {against_r:,.0f} times as long as ours.",
        "## Growth",
        table(
            ["n", "a change every 200 (s)", "no change (s)", "peak memory (MB)"],
            [[f"{n:,}", f"{a:.3f}", f"{b:.3f}", f"{mb:.0f}"] for n, (a, b, mb) in sizes.items()],
        ),
        f"Memory grows as n^{exponent:.2f}, which includes the growth of K. A random walk of "
        "100,000 values, correlated like a heart rate, takes "
        f"{best_seconds(partial(ours, walk)):.2f} s.",
    )


if __name__ == "__main__":
    main()
