"""Choosing p and q by the evidence that empirical Bayes sums over devices."""

import math
from collections.abc import Sequence
from itertools import product

from heartrelay.experiments.results import LagChoice, LagEvidence
from heartrelay_client.forecast.arx.batch import Arx
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.inference.population import PopulationFit
from heartrelay_shared.model.spec import ModelSpec


def choose_lags(
    people: Sequence[Sequence[Series]], most: int, progress: Progress = silent
) -> LagChoice | None:
    """The best p from 1 and q from 0, up to `most`. None if no run has rows with so many lags.

    Every candidate gets the rows of the largest, since evidence for different rows cannot be
    compared. A person's statistics for the largest hold those for all the others.
    """
    widest = [data for runs in people if (data := _statistics(runs, Arx(most, most))).rows]
    if not widest:
        return None
    orders = list(product(range(1, most + 1), range(most + 1)))
    candidates = []
    for done, (p, q) in enumerate(orders):
        progress("Choosing lags", done, len(orders))
        columns = [*range(p + 1), *range(most + 1, most + q + 2)]
        narrowed = [_with_columns(data, columns) for data in widest]
        (regression,) = ModelSpec("arx", p=p, q=q).regressions
        evidence = PopulationFit.of(narrowed, regression).log_evidence[-1]
        # The prior was fitted too, so its mean and precision are charged for, as by BIC.
        numbers = len(columns) * (len(columns) + 3) / 2
        score = evidence - numbers * math.log(len(widest) + 1) / 2
        candidates.append(LagEvidence(p, q, evidence, score))
    progress("Choosing lags", len(orders), len(orders))
    best = max(candidates, key=lambda candidate: candidate.score)
    return LagChoice(best.p, best.q, sum(data.rows for data in widest), tuple(candidates))


def _statistics(runs: Sequence[Series], model: Arx) -> Statistics:
    rows = [model.rows(run)[0] for run in runs]
    return Statistics.pooled([Statistics.of(run.design, run.target) for run in rows])


def _with_columns(data: Statistics, columns: list[int]) -> Statistics:
    root = Statistics.of(data.root[:, columns], data.root[:, -1]).root
    return Statistics(root, data.weight, data.rows)
