"""The response model on the real fleet: against its targets and rivals, and for a newcomer."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import heartrelay
from benchmarks import forecast_rivals as rivals
from benchmarks.forecast_rivals import HORIZON_S, Forecaster, Measures, Person, measured
from benchmarks.harness import publish, real_data, table, verdict
from heartrelay.api.inputs import usable_runs_from
from heartrelay.reports.outputs import personal_model_path
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.cleaning import cleaned
from heartrelay_client.data.summary import training_count
from heartrelay_client.forecast.forecasts import Forecast
from heartrelay_client.recordings.series import Series
from heartrelay_shared.inference.population import PopulationFit
from heartrelay_shared.model.presets import load_spec
from heartrelay_shared.model.trained import Model
from heartrelay_shared.model.training import Training

RESPONSE = load_spec("response")

BOTH = (None, HORIZON_S)
NEWCOMER_RUNS = (0, 1, 2, 5, 10)


def person_in(folder: Path) -> Person:
    runs = usable_runs_from(folder, {})
    count = training_count(len(runs), Training.holdout)
    series = [Series.of(run) for run in runs]
    clean = [cleaned(run, rivals.SPECIFICATION.clean, Cache())[0] for run in runs[:count]]
    return Person(clean, series[:count], series[count:])


def personal_models(folders: Sequence[Path], **options: Any) -> list[Model]:
    with TemporaryDirectory() as out:
        heartrelay.simulate(folders[0].parent, out=out, **options)
        return [heartrelay.load_model(personal_model_path(Path(out), f.name)) for f in folders]


def targets(plan: Measures, ahead: Measures) -> str:
    error, ratio = plan.median_error, ahead.over_last_reading
    rows = [
        ("whole run: median error", f"{error:.2f} bpm", "≤ 5.3", verdict(error <= 5.3)),
        ("60 s ahead: over the last reading", f"{ratio:.3f}", "≤ 0.45", verdict(ratio <= 0.45)),
    ]
    for name, share in (("whole run", plan.coverage), ("60 s ahead", ahead.coverage)):
        met = verdict(0.92 <= share <= 0.97)
        rows.append((f"{name}: inside the 95% band", f"{share:.1%}", "92–97%", met))
    return table(("measure", "result", "target", ""), rows)


def comparison(results: dict[str, list[Measures]]) -> str:
    def band(measures: Measures) -> str:
        return f"{measures.coverage:.1%}" if measures.coverage else ""

    header = ("model", "whole run: median error", "bpm²", "in band")
    return table(
        (*header, "60 s: over the last reading", "bpm²", "in band"),
        (
            (
                *(name, f"{plan.median_error:.2f}", f"{plan.by_person:.1f}", band(plan)),
                *(f"{ahead.over_last_reading:.3f}", f"{ahead.by_person:.1f}", band(ahead)),
            )
            for name, (plan, ahead) in results.items()
        ),
    )


def newcomers(people: Sequence[Person]) -> str:
    statistics = [rivals.statistics_of(person.cleaned) for person in people]
    places = [n for n, person in enumerate(people) if len(person.cleaned) >= max(NEWCOMER_RUNS)]
    group = [people[place] for place in places]
    priors = [
        tuple(
            PopulationFit.of(
                [own[part] for n, own in enumerate(statistics) if n != place], regression
            ).estimate()[0]
            for part, regression in enumerate(RESPONSE.regressions)
        )
        for place in places
    ]
    rows = []
    for runs in NEWCOMER_RUNS:
        models = [
            rivals.updated(prior, rivals.statistics_of(person.latest(runs)))
            for prior, person in zip(priors, group, strict=True)
        ]
        errors = [
            measured(group, forecaster, horizon).by_person
            for horizon in BOTH
            for forecaster in (
                rivals.by_models(models, horizon),
                rivals.alone(group, horizon, runs),
            )
        ]
        rows.append((runs, *(f"{error:.1f}" for error in errors)))
    header = ("own runs", "whole run: with the fleet", "alone", "60 s: with the fleet", "alone")
    return table(header, rows)


def live(models: Sequence[Model]) -> Forecaster:
    """`Predictor`, told nothing of the effort ahead."""

    def forecaster(index: int, run: Series) -> Forecast:
        predictor = heartrelay.Predictor(models[index], horizon=HORIZON_S)
        readings = np.array([run.elapsed_s, run.heart_rate_bpm, run.speed_mps, run.altitude_m])
        _, *columns = np.array([predictor.update(*row) for row in readings.T.tolist()]).T
        stamped = (run.earlier(column, HORIZON_S) for column in columns)
        return Forecast(run.elapsed_s, run.measured_bpm, *stamped)

    return forecaster


def main() -> None:
    folders = sorted(path for path in real_data("fleet").iterdir() if path.is_dir())
    people = [person_in(folder) for folder in folders]
    models = personal_models(folders, model="response")
    trained = {
        "**response**": models,
        "response, `--clean none`": personal_models(folders, model="response", clean="none"),
        "response, `--clean iqr`": personal_models(folders, model="response", clean="iqr"),
        "response, `--method relay`": personal_models(folders, model="response", method="relay"),
        "ARX(3, 3), running free": personal_models(folders, model="arx"),
    }
    forecasters = {name: [rivals.by_models(own, h) for h in BOTH] for name, own in trained.items()}
    own_mean = rivals.without_band(lambda n, run: np.full(len(run), people[n].mean_bpm()))
    forecasters |= {
        "response, each person alone": [rivals.alone(people, horizon) for horizon in BOTH],
        "gradient boosting, pooled": [rivals.boosted(people, horizon) for horizon in BOTH],
        "each person's own mean": [own_mean, own_mean],
    }
    results = {
        name: [measured(people, each, horizon) for each, horizon in zip(pair, BOTH, strict=True)]
        for name, pair in forecasters.items()
    }
    blind = measured(people, live(models), HORIZON_S)
    publish(
        "forecast_accuracy",
        "Forecast accuracy",
        f"{len(people)} runners. Each person's first 80% of runs train, with the default settings, "
        f"and the other {sum(len(person.held_out) for person in people)} runs are scored on every "
        "measured reading from 30 to 230 bpm. *Median error* is the median over runs of the mean "
        "absolute error in bpm, and *bpm²* is the mean squared error by person. *Over the last "
        "reading* divides that by the error of repeating the reading from 60 s before.",
        targets(*results["**response**"]),
        f"The median's standard error is {results['**response**'][0].median_doubt:.2f} bpm, from "
        "resampling the runs.",
        "## Rivals",
        "Learning alone starts from a prior of 150 bpm in which the last reading persists. The "
        "trees get the response model's terms, the person, and that person's mean. The prior's "
        "width and the trees' size are chosen on the last quarter of the training runs.",
        comparison(results),
        "## Without knowing the effort ahead",
        "The forecasts above know speed and altitude up to the time predicted. A `Predictor` that "
        f"is given no plan scores {blind.over_last_reading:.3f} of the last reading's error at "
        f"60 s, with {blind.coverage:.1%} of readings inside its band.",
        "## A person whom the fleet never saw",
        "Each person with ten training runs is left out of the fleet in turn, and then learns from "
        "their latest few. Mean squared error by person on their held-out runs, in bpm².",
        newcomers(people),
    )


if __name__ == "__main__":
    main()
