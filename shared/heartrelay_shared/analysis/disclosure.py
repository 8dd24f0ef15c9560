"""Whether a formula would give someone away. The server asks it of the group, a site of itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.table import RunTable
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.privacy.masking import SMALLEST_GROUP
from heartrelay_shared.queries.analysis import AnalysisQuery, Census, Counts, Covariates, Leverage

SMALLEST_CELL = SMALLEST_GROUP
COLLINEAR = 1e-11
"""The share of a column's square, left by the others, below which it adds nothing to them."""


class WouldDisclose(StudyError):
    """Its text never says how few people there are."""


class Cleared(NamedTuple):
    counts: Counts
    gram: Floats
    """[Z X]ᵀ[Z X], with each person counting once."""
    numeric_sums: Floats


def cleared(spec: AnalysisSpec, total: Callable[[AnalysisQuery], Floats], least: int) -> Cleared:
    """Put the three questions that come before any outcome, each only if the last allows it."""
    census, covariates = Census(spec), Covariates(spec)
    counts = census.counts(total(census))
    _require_crowds(spec, counts, least)
    gram, sums = covariates.parts(total(covariates))
    if least > 1 and total(Leverage(spec, _whitening(gram)))[0] > 0.5:
        raise WouldDisclose(
            "the formula singles someone out: some combination of its terms is all but theirs "
            "alone. Use fewer terms, or look for an extreme covariate"
        )
    return Cleared(counts, gram, sums)


def objection_to(table: RunTable, least: int) -> str | None:
    try:
        cleared(table.spec, lambda query: query.terms(table), least)
    except WouldDisclose as objection:
        return str(objection)
    return None


def _require_crowds(spec: AnalysisSpec, counts: Counts, least: int) -> None:
    few = f"fewer than {least} people"
    if counts.complete_people < least:
        lacking = ", ".join(
            f"{rows:,} lack {name}" for name, rows in counts.missing.items() if rows
        )
        why = f" Of {counts.rows:,} rows, {lacking}." if lacking and counts.people >= least else ""
        raise WouldDisclose(
            f"{few if least > 1 else 'no people'} have a complete row.{why}".rstrip(".")
        )
    for columns in spec.crossings:
        cells = counts.cells[columns]
        for cell in np.argwhere((cells > 0) & (cells < least)):
            levels = (f"{c} {spec.levels[c][n]!r}" for c, n in zip(columns, cell, strict=True))
            raise WouldDisclose(
                f"{few} have {' with '.join(levels)}; merge that category with another, or leave "
                "the term out"
            )
    names = [*(column.name for column in (*spec.random_columns, *spec.columns)), str(spec.outcome)]
    for name, zero, nonzero, other in zip(names, *counts[-3:], strict=True):
        if 0 < nonzero < least or (not other and 0 < zero < least):
            raise WouldDisclose(f"{name} sets {few} apart from the rest; leave it out")


def _whitening(gram: Floats) -> Floats:
    scale = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    shares, axes = np.linalg.eigh(scale[:, None] * gram * scale)
    kept = (shares > COLLINEAR) / np.sqrt(np.maximum(shares, COLLINEAR))
    return (scale * (gram.diagonal() > 0))[:, None] * axes * kept
