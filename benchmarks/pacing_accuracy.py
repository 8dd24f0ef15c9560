"""`pace` against the times of real runs, and `trend` against planted changes in them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import heartrelay
from benchmarks.harness import publish, table
from benchmarks.rolling import (
    Person,
    Run,
    Trial,
    after_runs,
    earlier,
    people_of,
    population,
    rolling,
)
from heartrelay_client.data.days import day_in_table
from heartrelay_client.data.notes import MOVING_MPS
from heartrelay_client.recordings.series import WARM_UP_S
from heartrelay_shared.basics.arrays import Floats

HILLY_M, UNUSUAL_BPM, SHUFFLES = 50.0, 8.0, 8


def paced(person: Person, trials: Sequence[Trial]) -> Iterator[tuple[float, ...]]:
    """Its error and the usual speed's, whether it held, and whether the run is hilly or unusual."""
    facts = np.array([_outing(run) for run in person])
    for place, (model, run) in enumerate(trials, len(person) - len(trials)):
        (metres, seconds, bpm), recent = facts[place], facts[place - 5 : place]
        if not np.isnan(bpm):
            pacing = heartrelay.pace(model, run.recording, target=bpm)
            shortest, longest = pacing.finish_interval_s or (0, 0)
            yield (
                abs(pacing.finish_s / seconds - 1),
                abs(metres / np.median(recent[:, 0] / recent[:, 1]) / seconds - 1),
                shortest <= seconds <= longest,
                float(np.ptp(pacing.route.altitude_m)) > HILLY_M,
                abs(bpm - np.nanmedian(recent[:, 2])) > UNUSUAL_BPM,
            )


def pace_table(model: heartrelay.Model, people: Sequence[Person]) -> str:
    results = np.array([row for person in people for row in paced(person, rolling(model, person))])
    hilly, unusual = results[:, 3:].T > 0
    kinds = {
        "all": results,
        "level": results[~hilly],
        f"altitude spans over {HILLY_M:g} m": results[hilly],
        f"over {UNUSUAL_BPM:g} bpm from the median of the last five": results[unusual],
    }
    rows = (
        (
            kind,
            len(each),
            *(f"{x:.1%}" for x in (*np.median(each[:, :2], axis=0), each[:, 2].mean())),
        )
        for kind, each in kinds.items()
    )
    return table(("runs", "count", "**`pace`**", "usual speed", "inside its 95% interval"), rows)


def trend_table(model: heartrelay.Model, people: Sequence[Person]) -> str:
    random, rows = np.random.default_rng(0), []
    people = [person for person in people if len(person) >= 20]
    for change in (0, -5, -10):
        trends = [
            heartrelay.trend(after_runs(model, _planted(person, change, random)))
            for person in people
            for _ in range(SHUFFLES)
        ]
        least, most = np.array([trend.change_interval_bpm for trend in trends]).T
        rows.append(
            (
                f"{change} bpm",
                f"{np.mean([trend.change_bpm for trend in trends]):+.1f} bpm",
                f"{np.mean([trend.has_changed for trend in trends]):.0%}",
                f"{np.mean((least <= change) & (change <= most)):.0%}",
            )
        )
    return table(("planted", "mean found", "said to be beyond chance", "inside the interval"), rows)


def _planted(person: Person, change_bpm: float, random: np.random.Generator) -> Person:
    """The runs are dealt out to the days at random, which removes any real trend."""
    sources = [run.recording.source for run in person]
    days: Floats = np.array([day_in_table(source) for source in sources], float)
    shifts = change_bpm * (days - days[0]) / np.ptp(days)
    return [
        run._replace(
            recording=replace(run.recording, source=source),
            cleaned=replace(run.cleaned, heart_rate_bpm=run.cleaned.heart_rate_bpm + shift),
        )
        for run, source, shift in zip(
            (person[n] for n in random.permutation(len(person))), sources, shifts, strict=True
        )
    ]


def _outing(run: Run) -> tuple[float, float, float]:
    series = run.measured.without_impossible_values()
    speed, bpm = (
        np.nan_to_num(series.held(series.speed_mps, np.inf)),
        series.measured_bpm[WARM_UP_S:],
    )
    mean_bpm = np.nan if np.isnan(bpm).all() else float(np.nanmean(bpm))
    return speed.sum(), float((speed > MOVING_MPS).sum()), mean_bpm


def main() -> None:
    logging.disable(logging.WARNING)
    model = population(heartrelay.load_spec("running"), map(earlier, people_of("fleet", "running")))
    people = people_of("fleet-2", "running")
    publish(
        "pacing_accuracy",
        "Pacing and the trend",
        "## Pacing",
        "In [the rolling test](forecast-accuracy.md#the-rolling-test), `pace` gets a real run's "
        "route and its mean heart rate after the seventh minute. The table has the median error of "
        "the moving time, which counts the seconds above 0.5 m/s. *Usual speed* is the runner's "
        "median over their last five runs.",
        pace_table(model, people),
        "A ride's time rests on textbook drag and rolling resistance, and has not been checked.",
        "## The trend",
        "Each runner of `fleet-2` with 20 runs or more has them dealt out to their real days at "
        f"random, {SHUFFLES} times, which removes any real trend. A steady change in heart rate is "
        "then added from the first day to the last.",
        trend_table(model, people),
    )


if __name__ == "__main__":
    main()
