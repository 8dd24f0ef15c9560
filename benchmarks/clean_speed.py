"""Time and memory of cleaning, beside dense EP and celerite2."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import heartrelay
from benchmarks.clean_planted import faultless
from benchmarks.harness import (
    HEARTRELAY,
    cpu_seconds,
    publish,
    real_data,
    seconds_and_megabytes,
    table,
)
from heartrelay.simulation.synthetic.wrist import with_cadence_lock
from heartrelay_client.clean import estimate_heart_rate, reject_bad_readings
from heartrelay_client.clean.kernel import DAY_S, HARMONICS, Kernel, Timeline
from heartrelay_client.clean.propagation import TOLERANCE, Sites, filter_sites, infer
from heartrelay_client.readers import read_recording
from heartrelay_client.recordings.recording import Recording
from tests.client.clean.dense import covariance, dense_ep
from tests.client.clean.series import DAILY, SHORT, days, drawn, run

POINTS = 6_000
CLEAN_FLEET = """
import pathlib, sys
from heartrelay.simulation.people import people_in
from heartrelay.simulation.summaries import summarised
from heartrelay_client.data.cache import Cache
from heartrelay_shared.basics.progress import silent
from heartrelay_shared.model.training import Training
people = people_in(pathlib.Path(sys.argv[1]), Cache(), {})
summarised(people, Training.from_options(clean=sys.argv[2], holdout=0), silent)
"""
Row = tuple[str, str]


def whole_fits() -> list[Row]:
    small, large = (
        cpu_seconds(partial(estimate_heart_rate, days(count)[0]), repeats=repeats)
        for count, repeats in ((POINTS, 3), (10 * POINTS, 2))
    )
    script = (
        "import heartrelay; from tests.client.clean.series import days;"
        f"heartrelay.clean(days({10 * POINTS})[0])"
    )
    _, megabytes = seconds_and_megabytes(sys.executable, "-c", script)
    times, bpm = run()
    one_run = Recording.from_arrays(elapsed_s=times, heart_rate_bpm=bpm)
    run_s = cpu_seconds(partial(reject_bad_readings, one_run))
    return [
        (f"{POINTS:,} readings, parameters learnt", f"{small:.2f} s"),
        (
            f"{10 * POINTS:,} readings",
            f"{large:.2f} s, {large / small:.1f} times as long",
        ),
        ("its process's peak memory", f"{megabytes:.0f} MB"),
        (f"a run of {len(times):,} readings, with no daily term", f"{run_s:.3f} s"),
    ]


def with_effort() -> Row:
    one = with_cadence_lock(faultless(0), 900, 200).channels
    runs = [
        Recording.from_arrays(channels={n: np.tile(c, k) for n, c in one.items()}) for k in (3, 30)
    ]
    short, long = (cpu_seconds(partial(heartrelay.clean, each)) for each in runs)
    return (
        "runs of 2 and 20 hours, with effort",
        f"{short:.2f} and {long:.2f} s, {long / short:.1f} times as long",
    )


def against_dense_ep(count: int) -> Row:
    times, readings, noise = drawn(DAILY, count, seed=0)
    start = np.full(count, 0.1)

    def linear() -> object:
        sites = Sites.gaussian(np.ones(count, dtype=bool), start)
        return infer(DAILY.state_space(Timeline(times)), readings, noise, sites)

    problem = covariance(DAILY, times), readings, noise.weights(), noise.sd, start
    ours = cpu_seconds(linear, repeats=5)
    dense = cpu_seconds(partial(dense_ep, *problem, tolerance=TOLERANCE), repeats=1)
    return (
        f"EP on {count:,} readings, beside dense EP",
        f"{1000 * ours:.1f} ms against {dense:.1f} s: {dense / ours:,.0f} times faster",
    )


def against_celerite(kernel: Kernel, *, regular: bool) -> Row:
    """From parameters to likelihood. Each side may keep what depends on the times alone."""
    from celerite2 import GaussianProcess, terms

    rng = np.random.default_rng(0)
    times = (np.full(POINTS, 60.0) if regular else rng.uniform(20, 100, POINTS)).cumsum()
    readings, timeline = rng.normal(0, 10, POINTS), Timeline(times)
    sites = Sites.gaussian(np.ones(POINTS, dtype=bool), np.full(POINTS, 0.25))
    term = terms.Matern32Term(sigma=kernel.amplitude, rho=kernel.timescale_s, eps=1e-6)
    processes = 2 + 2 * HARMONICS if kernel.daily else 1
    for order in range(1, processes):
        term += terms.SHOTerm(sigma=3.0, rho=DAY_S / order, Q=10.0)
    peer = GaussianProcess(term)

    def theirs() -> object:
        peer.compute(times, diag=4.0, check_sorted=False)
        return peer.log_likelihood(readings)

    def ours() -> object:
        return filter_sites(kernel.state_space(timeline), readings, sites)

    our_s, their_s = (cpu_seconds(job, repeats=50) for job in (ours, theirs))
    return (
        f"one likelihood pass, {2 * processes} states, {'' if regular else 'ir'}regular times",
        f"{1000 * our_s:.2f} ms against {1000 * their_s:.2f} ms: {our_s / their_s:.2f} of its time",
    )


def day_of_beats() -> Row:
    beats = read_recording(real_data("freeliving/mmash-02-rr.csv.gz"))
    seconds = cpu_seconds(partial(heartrelay.clean, beats), repeats=1)
    return f"a real day of {len(beats.rr_ms):,} raw beats", f"{seconds:.0f} s"


def whole_fleet() -> list[Row]:
    fleet, rows = real_data("fleet"), []
    script = sys.executable, "-c", CLEAN_FLEET, fleet
    with tempfile.TemporaryDirectory() as scratch:
        jobs = {
            "reading and cleaning the real fleet by `gp`": (*script, "gp"),
            "the same by `effort`": (*script, "effort"),
            "all of `simulate` on it": (*HEARTRELAY, "simulate", fleet, "--out", scratch + "/out"),
        }
        for number, (name, command) in enumerate(jobs.items()):
            os.environ["HEARTRELAY_CACHE"] = f"{scratch}/cache-{number}"
            job = partial(subprocess.run, command, check=True, capture_output=True)
            for state, repeats in (("cold", 1), ("cached", 3)):
                rows.append((f"{name}, {state}", f"{cpu_seconds(job, repeats=repeats):.1f} s"))
    return rows


def main() -> None:
    rows = [
        *whole_fits(),
        with_effort(),
        day_of_beats(),
        *map(against_dense_ep, (POINTS // 4, POINTS)),
    ]
    for kernel in (SHORT, DAILY):
        rows += [against_celerite(kernel, regular=regular) for regular in (True, False)]
    publish(
        "clean_speed",
        "Speed of cleaning",
        table(("job", "measured"), rows + whole_fleet()),
        "Times are CPU time, summed over all processes; the fleet is spread over the cores, so it "
        "takes less on the clock. The long series are simulated Actiheart readings, one a minute, "
        "under the full model. "
        "Dense EP has the same kernel, start and tolerance, and factorises once a sweep; its cost "
        f"is cubic, so the ratio grows with length. A likelihood pass covers {POINTS:,} readings; "
        "celerite2 has a Matérn term, and oscillators up to the same number of states. "
        "The fleet's times include starting Python and summarising each run for the default model; "
        "`simulate` adds loading Flower, training, scoring and writing the results. "
        "Cold means an empty cache of results. No time includes compiling, which "
        "happens once for an installation.",
    )


if __name__ == "__main__":
    main()
