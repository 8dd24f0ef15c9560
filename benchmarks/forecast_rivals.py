"""What the response model is compared with. Each rival's settings are chosen on training runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from heartrelay_client.data.summary import PersonStatistics, no_statistics, with_run
from heartrelay_client.forecast.direct.batch import Direct, FilteredRun
from heartrelay_client.forecast.forecasts import Forecast, forecast
from heartrelay_client.recordings.recording import is_plausible
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.presets import load_spec
from heartrelay_shared.model.trained import Model, Posteriors
from heartrelay_shared.model.training import Training

RESPONSE = load_spec("response")

HORIZON_S = 60
SPECIFICATION = Training.from_options(model="response").specification
Forecaster = Callable[[int, Series], Forecast]
"""From a person's place in the fleet, and one of their runs."""


@dataclass(frozen=True)
class Person:
    cleaned: Sequence[Series]
    measured: Sequence[Series]
    """These two are the same training runs."""
    held_out: Sequence[Series]

    def latest(self, runs: int | None) -> Sequence[Series]:
        return self.cleaned if runs is None else self.cleaned[max(len(self.cleaned) - runs, 0) :]

    def mean_bpm(self) -> float:
        return float(np.nanmean(np.concatenate([run.measured_bpm for run in self.cleaned])))

    def rehearsed(self) -> "Person":
        """The training runs, split again."""
        count = max(1, len(self.cleaned) * 3 // 4)
        return Person(self.cleaned[:count], self.measured[:count], self.measured[count:])


@dataclass(frozen=True)
class Measures:
    median_error: float
    median_doubt: float
    """Its standard error, from resampling the runs."""
    by_person: float
    over_last_reading: float
    coverage: float


def measured(people: Sequence[Person], forecaster: Forecaster, horizon_s: int | None) -> Measures:
    """At a horizon, only the readings that the last reading can forecast too are scored."""
    run_errors, squares, inside = [], [], []
    for index, person in enumerate(people):
        misses = []
        for run in person.held_out:
            result, actual = forecaster(index, run), run.measured_bpm
            last = run.without_impossible_values().last_reading(horizon_s) if horizon_s else actual
            scored = is_plausible(actual) & ~np.isnan(last)
            if scored.any():
                misses.append(np.array([actual - result.predicted_bpm, actual - last])[:, scored])
                run_errors.append(abs(misses[-1][0]).mean())
                inside.append(((actual >= result.lower_bpm) & (actual <= result.upper_bpm))[scored])
        squares.append(np.mean(np.hstack(misses) ** 2, axis=1))
    own, naive = np.mean(squares, axis=0)
    ratio = own / naive if horizon_s else np.nan
    resampled = np.random.default_rng(0).choice(run_errors, (1000, len(run_errors)))
    doubt = np.median(resampled, axis=1).std()
    return Measures(float(np.median(run_errors)), doubt, own, ratio, np.concatenate(inside).mean())


def by_models(models: Sequence[Model], horizon_s: int | None) -> Forecaster:
    return lambda index, run: forecast(models[index], run, horizon_s)


def without_band(centre: Callable[[int, Series], Floats]) -> Forecaster:
    def forecaster(index: int, run: Series) -> Forecast:
        nothing = np.full(len(run), np.nan)
        known = run.without_impossible_values()
        return Forecast(run.elapsed_s, run.measured_bpm, centre(index, known), nothing, nothing)

    return forecaster


def statistics_of(runs: Sequence[Series]) -> PersonStatistics:
    return reduce(
        lambda earlier, run: with_run(earlier, run, SPECIFICATION),
        runs,
        no_statistics(SPECIFICATION),
    )


def updated(priors: Posteriors, statistics: PersonStatistics) -> Model:
    posteriors = tuple(map(NIG.updated, priors, statistics))
    return Model(SPECIFICATION, "eb", posteriors, 1)


def common_sense(looseness: float) -> Posteriors:
    """A prior that needs no fleet: 150 bpm, the last reading persists, and all else is small."""
    priors = []
    for regression in RESPONSE.regressions:
        guesses = {"intercept": 150.0, "last reading": 1.0}
        mean = np.array([guesses.get(name, 0.0) for name in regression.coefficients])
        priors.append(NIG(mean, np.diag(1 / (looseness * np.array(regression.spread))), 1, 30))
    return tuple(priors)


def alone(people: Sequence[Person], horizon_s: int | None, runs: int | None = None) -> Forecaster:
    """Each person's latest `runs`, or all, under the common-sense prior that rehearses best."""

    def latest(group: Sequence[Person]) -> list[PersonStatistics]:
        return [statistics_of(person.latest(runs)) for person in group]

    def forecaster(statistics: list[PersonStatistics], looseness: float) -> Forecaster:
        return by_models([updated(common_sense(looseness), own) for own in statistics], horizon_s)

    rehearsal = [person.rehearsed() for person in people]
    early = latest(rehearsal)
    best = min(
        (0.5, 1, 2, 4, 8),
        key=lambda looseness: (
            measured(rehearsal, forecaster(early, looseness), horizon_s).by_person
        ),
    )
    return forecaster(latest(people), best)


def boosted(people: Sequence[Person], horizon_s: int | None) -> Forecaster:
    """Trees on everyone's rows: the response model's terms, who it is, and their mean so far."""
    part = 1 + [each.seconds for each in RESPONSE.horizons].index(horizon_s) if horizon_s else 0

    def trained(group: Sequence[Person], leaves: int, trees: int) -> Forecaster:
        means = [person.mean_bpm() for person in group]

        def inputs(index: int, design: Floats) -> tuple[Floats, Floats]:
            """The features, and the naive forecast that the trees correct."""
            own = np.tile([index, means[index]], (len(design), 1))
            return np.hstack([own, design]), design[:, 1] + 150 if horizon_s else own[:, 1]

        features, targets = [], []
        for index, person in enumerate(group):
            for run in person.cleaned:
                rows = Direct(RESPONSE).rows(run)[part]
                columns, naive = inputs(index, rows.design)
                features.append(columns)
                targets.append(rows.target - naive)
        model = HistGradientBoostingRegressor(
            max_iter=trees,
            max_leaf_nodes=leaves,
            min_samples_leaf=200,
            categorical_features=[0],
            early_stopping=False,
            random_state=0,
        ).fit(np.vstack(features), np.concatenate(targets))

        def centre(index: int, run: Series) -> Floats:
            filters, result = FilteredRun(RESPONSE, run), np.full(len(run), np.nan)
            at = np.flatnonzero(filters.has_reading(horizon_s) if horizon_s else np.isnan(result))
            if len(at):
                design = (
                    filters.ahead_design(at, horizon_s) if horizon_s else filters.plan_design(at)
                )
                columns, naive = inputs(index, design)
                result[at] = naive + model.predict(columns)
            return result

        return without_band(centre)

    rehearsal = [person.rehearsed() for person in people]
    best = min(
        product((8, 31), (60, 250)),
        key=lambda shape: measured(rehearsal, trained(rehearsal, *shape), horizon_s).by_person,
    )
    return trained(people, *best)
