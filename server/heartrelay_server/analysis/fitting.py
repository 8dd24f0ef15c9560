"""One analysis, from the first count to its tables, over any source of sums."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from heartrelay_server.analysis.groups import group_means, who_took_part
from heartrelay_server.analysis.result import Analysis
from heartrelay_shared.analysis.disclosure import COLLINEAR, cleared
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.variables import PERSON
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.tabular import Row, Rows
from heartrelay_shared.inference.mixed import MixedFit
from heartrelay_shared.inference.mixed_sums import Curve, MixedSums
from heartrelay_shared.inference.reml import SINGULAR, Reml
from heartrelay_shared.queries.analysis import AnalysisQuery, Likelihood

MOST_ROUNDS = 20
LARGEST_RATIO = 1e8
"""Of the variance between people to that within them."""


def analysed(spec: AnalysisSpec, total: Callable[[AnalysisQuery], Floats], least: int) -> Analysis:
    """`total` sums a query over the same people each time. `least` is the smallest cell."""
    asked: list[AnalysisQuery] = []

    def ask(query: AnalysisQuery) -> Floats:
        asked.append(query)
        return total(query)

    counts, gram, numeric_sums = cleared(spec, ask, least)
    size, rows, people = len(spec.random_columns), counts.complete_rows, counts.complete_people
    kept = independent_columns(gram[size:, size:])
    _require_estimable(spec, gram[:size, :size], len(kept), rows, people)
    scaling = np.linalg.inv(np.linalg.cholesky(gram[:size, :size] / people)).T.astype(np.float64)
    fit = MixedFit(size, rows)
    try:
        while not fit.converged and len(asked) < MOST_ROUNDS:
            terms = ask(Likelihood(spec, scaling, fit.trial))
            sums = MixedSums.from_vector(terms, size, len(spec.columns) + 1)
            best = fit.take(_with_columns(sums, [*kept, len(spec.columns)]))
            if np.trace(fit.trial) > LARGEST_RATIO:
                raise StudyError(
                    f"{spec.outcome} never varies within a person, beyond what the terms explain; "
                    f"give it in participants.csv, and leave (1 | {PERSON}) out"
                )
    except ZeroDivisionError:
        raise StudyError(
            f"{spec.outcome} never varies, or follows exactly from the terms"
        ) from None
    except np.linalg.LinAlgError as error:
        raise StudyError(f"the sums add up to no valid model: {error}") from error
    names, units = [column.name for column in spec.columns], np.eye(len(kept))
    centres = dict(zip(spec.numeric, (numeric_sums / rows).tolist(), strict=True))
    variances, correlations = _components(spec, best, scaling)
    return Analysis(
        formula=str(spec),
        outcome=str(spec.outcome),
        effects=Rows(
            {"term": names[n], **best.test(u)._asdict()} for n, u in zip(kept, units, strict=True)
        ),
        variances=Rows(variances),
        correlations=Rows(correlations),
        means=Rows(group_means(spec, best, counts, centres, gram[size:, size:], kept)),
        participants=Rows(who_took_part(spec, counts, least)),
        people=people,
        rows=rows,
        dropped_rows=counts.rows - rows,
        missing=counts.missing,
        dropped_people=counts.people - people,
        dropped_terms=[name for n, name in enumerate(names) if n not in kept],
        singular=best.is_singular,
        converged=fit.converged,
        reml_criterion=best.deviance,
        rounds=len(asked),
        smallest_cell=least,
    )


def independent_columns(gram: Floats) -> list[int]:
    """From the left, each that the earlier ones do not explain, as lme4 keeps them."""
    left, kept = gram.copy(), []
    for column in range(len(gram)):
        if left[column, column] > COLLINEAR * gram[column, column] > 0:
            kept.append(column)
            left -= np.outer(left[column], left[column]) / left[column, column]
    return kept


def _require_estimable(
    spec: AnalysisSpec, random: Floats, fixed: int, rows: int, people: int
) -> None:
    if not 0 < fixed < rows:
        raise StudyError(f"{rows} complete rows cannot support {fixed} effects")
    if len(independent_columns(random)) < len(random):
        names = ", ".join(column.name for column in spec.random_columns)
        raise StudyError(f"one of the random terms ({names}) follows from the others")
    if len(random) and (people < 2 or rows <= people * len(random)):
        raise StudyError(
            f"{rows} rows of {people} people are too few to tell differences between people from "
            f"noise; with a row for each person, leave (1 | {PERSON}) out"
        )


def _with_columns(sums: MixedSums, columns: list[int]) -> MixedSums:
    parts = (part[..., columns, :][..., columns] for part in vars(sums.products).values())
    return MixedSums(sums.log_determinant, Curve(*parts))


def _components(spec: AnalysisSpec, fit: Reml, scaling: Floats) -> tuple[list[Row], list[Row]]:
    amounts, axes = np.linalg.eigh(fit.covariance)
    root = scaling @ axes * np.sqrt(fit.noise_variance * amounts * (amounts >= SINGULAR))
    covariance, names = (root @ root.T).tolist(), [column.name for column in spec.random_columns]
    parts = [(PERSON, name, covariance[n][n]) for n, name in enumerate(names)]
    variances = [
        {"group": group, "term": term, "variance": value, "standard_deviation": math.sqrt(value)}
        for group, term, value in [*parts, ("residual", "", fit.noise_variance)]
    ]
    correlations = []
    for a, b in combinations(range(len(names)), 2):
        scale = math.sqrt(covariance[a][a] * covariance[b][b])
        pair = {"term": names[a], "other": names[b], "covariance": covariance[a][b]}
        correlations.append(pair | {"correlation": covariance[a][b] / scale if scale else None})
    return variances, correlations
