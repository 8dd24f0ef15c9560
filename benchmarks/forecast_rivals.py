"""What a model is compared with on the standard split. Rivals are tuned on the training runs."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.rolling import Person, Run, Scores, after_runs, earlier, scores
from heartrelay import Forecast, Model, ModelSpec
from heartrelay_client.forecast.direct.batch import Direct, FilteredRun
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.nig import NIG

Split = Sequence[tuple[Person, Person]]
"""Each person's runs to learn from, and those to forecast."""


def standard_split(people: Sequence[Person]) -> Split:
    return [(earlier(person), person[len(earlier(person)) :]) for person in people]


def rehearsal_of(split: Split) -> Split:
    """The training runs, split again."""
    return standard_split([learnt for learnt, _ in split])


def from_prior(model: Model, split: Split, horizon_s: int | None) -> Scores:
    own = (after_runs(model, learnt) for learnt, _ in split)
    return scores(
        ([(m, run) for run in later] for m, (_, later) in zip(own, split, strict=True)), horizon_s
    )


def alone(spec: ModelSpec, split: Split, horizon_s: int | None, runs: int | None = None) -> Scores:
    """Each person's latest `runs`, or all, under the common-sense prior that rehearses best."""

    def scored(part: Split, looseness: float) -> Scores:
        latest = [(learnt[-runs:] if runs else learnt, later) for learnt, later in part]
        return from_prior(_common_sense(spec, looseness), latest, horizon_s)

    rehearsal = rehearsal_of(split)
    return scored(
        split, min((0.25, 0.5, 1, 2, 4), key=lambda x: scored(rehearsal, x).squared.mean())
    )


def own_mean(split: Split, horizon_s: int | None) -> Scores:
    means = [_mean_bpm(learnt) for learnt, _ in split]
    return _without_band(split, lambda index, run: np.full(len(run), means[index]), horizon_s)


def boosted(spec: ModelSpec, split: Split, horizon_s: int | None) -> Scores:
    """Trees on everyone's rows: the model's terms, who it is, and their mean so far."""
    part = [each.horizon_s for each in spec.regressions].index(horizon_s)

    def scored(group: Split, leaves: int, trees: int) -> Scores:
        means = [_mean_bpm(learnt) for learnt, _ in group]

        def inputs(index: int, design: Floats) -> tuple[Floats, Floats]:
            """The features, and the naive forecast that the trees correct."""
            own = np.tile([index, means[index]], (len(design), 1))
            return np.hstack([own, design]), design[:, 1] + 150 if horizon_s else own[:, 1]

        features, targets = [], []
        for index, (learnt, _) in enumerate(group):
            for rows in (Direct(spec).rows(run.cleaned)[part] for run in learnt):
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

        def centre(index: int, series: Series) -> Floats:
            run, result = FilteredRun(spec, series), np.full(len(series), np.nan)
            at = np.flatnonzero(run.has_reading(horizon_s) if horizon_s else np.isnan(result))
            if len(at):
                design = run.ahead_design(at, horizon_s) if horizon_s else run.plan_design(at)
                columns, naive = inputs(index, design)
                result[at] = naive + model.predict(columns)
            return result

        return _without_band(group, centre, horizon_s)

    rehearsal = rehearsal_of(split)
    best = min(product((8, 31), (60, 250)), key=lambda x: scored(rehearsal, *x).squared.mean())
    return scored(split, *best)


def _common_sense(spec: ModelSpec, looseness: float) -> Model:
    """A prior that needs no fleet: 150 bpm, the last reading persists, and all else is small."""
    priors = []
    for regression in spec.regressions:
        guesses = {"intercept": 150.0, "last reading": 1.0}
        mean = np.array([guesses.get(name, 0.0) for name in regression.coefficients])
        priors.append(NIG(mean, np.diag(1 / (looseness * np.array(regression.spread))), 1, 30))
    return Model(spec, "eb", tuple(priors), 1)


def _mean_bpm(runs: Sequence[Run]) -> float:
    return float(np.nanmean(np.concatenate([run.cleaned.measured_bpm for run in runs])))


def _without_band(
    split: Split, centre: Callable[[int, Series], Floats], horizon_s: int | None
) -> Scores:
    def forecaster(index: int, run: Series, _: int | None) -> Forecast:
        nothing, known = np.full(len(run), np.nan), run.without_impossible_values()
        return Forecast(run.elapsed_s, run.measured_bpm, centre(index, known), nothing, nothing)

    trials = ([(index, run) for run in later] for index, (_, later) in enumerate(split))
    return scores(trials, horizon_s, forecaster)
