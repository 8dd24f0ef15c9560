"""The tables by group: who took part, and the outcome that the model expects of each."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.variables import SITE, Variable
from heartrelay_shared.basics.arrays import Floats, Ints, Mask
from heartrelay_shared.basics.tabular import Row
from heartrelay_shared.inference.reml import Reml
from heartrelay_shared.queries.analysis import Counts


def group_means(
    spec: AnalysisSpec,
    fit: Reml,
    counts: Counts,
    centres: Mapping[Variable, float],
    gram: Floats,
    kept: Sequence[int],
) -> list[Row]:
    """Estimated marginal means (Searle et al., 1980), where the design can tell them.

    Numeric terms stand at their `centres`, and the levels of each other category weigh alike.
    """
    present = {column: counts.cells[column,] > 0 for column in spec.groupings}
    aliases = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
    means = []
    for column in spec.groupings:
        for level in np.flatnonzero(present[column]):
            shares = {name: known / known.sum() for name, known in present.items()}
            shares[column] = np.eye(len(present[column]))[level]
            row = np.array(
                [
                    math.prod(centres[v] if n is None else shares[v.column][n] for v, n in factors)
                    for _, factors in spec.columns
                ],
                np.float64,
            )
            if row.any() and np.allclose(row[kept] @ aliases, row, rtol=1e-6, atol=1e-6):
                tested = fit.test(row[kept])._asdict()
                del tested["p"]
                means.append({"category": column, "level": spec.levels[column][level], **tested})
    return means


def who_took_part(spec: AnalysisSpec, counts: Counts, least: int) -> list[Row]:
    """An empty `site`, `category` or `level` stands for all of them."""
    rows = [_row("", "", "", counts.complete_people)]
    sites = spec.levels.get(SITE, ())
    if sites:
        totals = counts.cells[SITE,]
        hidden = _hidden(totals[:, None], least)
        rows += [
            _row(s, "", "", None if h else n) for s, n, h in zip(sites, totals, hidden, strict=True)
        ]
    for column in (column for column in spec.groupings if column != SITE):
        levels = spec.levels[column]
        rows += [
            _row("", column, *cell) for cell in zip(levels, counts.cells[column,], strict=True)
        ]
        if sites:
            table = counts.cells[SITE, column]
            for site, cells, hide in zip(sites, table, _hidden(table, least, hidden), strict=True):
                for level, people in zip(levels, cells, strict=True):
                    rows.append(_row(site, column, level, None if hide else people))
    return rows


def _hidden(table: Ints, least: int, already: Mask | None = None) -> Mask:
    """Whole sites: each with a small cell, and then others until what the totals leave of the
    hidden ones is no small cell either."""
    hidden = np.zeros(len(table), np.bool_) if already is None else already.copy()
    hidden |= ((table > 0) & (table < least)).any(axis=1)
    for site in np.argsort(table.sum(axis=1), kind="stable"):
        rest = table[hidden].sum(axis=0)
        if (hidden.sum() == 1 or ((rest > 0) & (rest < least)).any()) and table[site].any():
            hidden[site] = True
    return hidden


def _row(site: str, category: str, level: str, people: int | None) -> Row:
    count = None if people is None else int(people)
    return {"site": site, "category": category, "level": level, "people": count}
