"""The questions of an analysis, in the order in which they are put.

Nothing that depends on the outcome's values is asked until counts and covariates have shown that
it would single no one out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.table import RunTable
from heartrelay_shared.basics.arrays import Floats, Ints, symmetric_from_upper, upper
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.mixed_sums import MixedSums
from heartrelay_shared.link import wire
from heartrelay_shared.queries.query import Query

MOST_LEVERAGE = 0.95
"""A person who has more of some combination of the terms is all but alone in it."""


class AnalysisQuery(Query[AnalysisSpec, RunTable]):
    """Its terms are summed over everyone in a table."""


class Counts(NamedTuple):
    people: int
    complete_people: int
    rows: int
    complete_rows: int
    missing: dict[str, int]
    cells: dict[tuple[str, ...], Ints]
    """For each tabulation, the people who have a complete row in each cell."""
    zero: Ints
    """For each column of [Z X y], the people who have a row with 0 in it."""
    nonzero: Ints
    beyond_one: Ints
    """Those with a value that is neither 0 nor 1."""


class Census(AnalysisQuery):
    kind = "census"

    @property
    def length(self) -> int:
        return sum(self._lengths)

    def terms(self, table: RunTable) -> Floats:
        kept, design = table.complete, table.complete.design
        parts: list[object] = [
            [table.people, kept.people, len(table.person), len(kept.person)],
            [rows.sum() for rows in table.missing.values()],
        ]
        for columns in self.job.tabulations:
            levels, shape = np.array([kept.values[c] for c in columns]), self.job.shape_of(columns)
            known, size = ~np.isnan(levels).any(axis=0), math.prod(shape)
            cells = np.ravel_multi_index(levels[:, known].astype(np.int64), shape)
            parts.append(
                np.bincount(np.unique(kept.person[known] * size + cells) % size, None, size)
            )
        for rows in (design == 0, design != 0, (design != 0) & (design != 1)):
            parts.append((kept.by_person(rows.astype(np.float64)) > 0).sum(axis=0))
        return np.concatenate([np.asarray(part, np.float64) for part in parts])

    def counts(self, total: Floats) -> Counts:
        sizes, missing, *cells, zero, nonzero, beyond_one = np.split(
            total.round().astype(np.int64), np.cumsum(self._lengths)[:-1]
        )
        tables = zip(self.job.tabulations, cells, strict=True)
        people, complete_people, rows, complete_rows = sizes.tolist()
        return Counts(
            people,
            complete_people,
            rows,
            complete_rows,
            dict(zip(self.job.reads, missing.tolist(), strict=True)),
            {columns: counts.reshape(self.job.shape_of(columns)) for columns, counts in tables},
            zero,
            nonzero,
            beyond_one,
        )

    @property
    def _lengths(self) -> list[int]:
        cells = [math.prod(self.job.shape_of(columns)) for columns in self.job.tabulations]
        return [4, len(self.job.reads), *cells, *[_predictors(self.job) + 1] * 3]


class Covariates(AnalysisQuery):
    """[Z X]ᵀ[Z X] with each person counting once, then the sum of each numeric variable."""

    kind = "covariates"

    @property
    def length(self) -> int:
        return math.comb(_predictors(self.job) + 1, 2) + len(self.job.numeric)

    def terms(self, table: RunTable) -> Floats:
        sums = [v.of(table.complete.values[v.column]).sum() for v in self.job.numeric]
        return np.append(upper(_mean_grams(table).sum(axis=0)), sums)

    def parts(self, total: Floats) -> tuple[Floats, Floats]:
        size = _predictors(self.job)
        triangle, sums = np.split(total, [math.comb(size + 1, 2)])
        return symmetric_from_upper(triangle, size), sums


@dataclass(frozen=True, eq=False)
class Leverage(AnalysisQuery):
    """How many people are singled out. `basis` makes the group's [Z X]ᵀ[Z X] the identity."""

    kind, length = "leverage", 1
    basis: Floats

    def terms(self, table: RunTable) -> Floats:
        shares = self.basis.T @ _mean_grams(table) @ self.basis
        suspects = shares[np.einsum("nii->n", shares) > MOST_LEVERAGE]
        return np.array([np.sum(np.linalg.eigvalsh(suspects)[:, -1] > MOST_LEVERAGE)], np.float64)

    def content(self) -> pb.Terms:
        return pb.Terms(values=self.basis.ravel().tolist())

    @classmethod
    def from_content(cls, content: pb.Terms, job: AnalysisSpec) -> Self:
        return cls(job, _square(content.values, _predictors(job)))


@dataclass(frozen=True, eq=False)
class Likelihood(AnalysisQuery):
    """`MixedSums` at the covariance Σ, for the random terms Z `scaling`."""

    kind = "likelihood"
    scaling: Floats
    covariance: Floats

    @property
    def length(self) -> int:
        return MixedSums.length(len(self.scaling), len(self.job.columns) + 1)

    def terms(self, table: RunTable) -> Floats:
        size, change = len(self.scaling), np.eye(_predictors(self.job) + 1)
        change[:size, :size] = self.scaling
        return MixedSums.of(change.T @ table.complete.grams @ change, self.covariance).as_vector()

    def content(self) -> pb.Likelihood:
        scaling, covariance = self.scaling.ravel().tolist(), self.covariance.ravel().tolist()
        return pb.Likelihood(scaling=scaling, covariance=covariance)

    @classmethod
    def from_content(cls, content: pb.Likelihood, job: AnalysisSpec) -> Self:
        size = len(job.random_columns)
        covariance = _square(content.covariance, size)
        # A negative variance could make V singular for one person, who would then fill the sum.
        variances = np.linalg.eigvalsh(covariance)
        if (covariance != covariance.T).any() or (variances < -1e-12 * variances.sum()).any():
            raise wire.InvalidMessage("a covariance that is not one")
        return cls(job, _square(content.scaling, size), covariance)


def _predictors(spec: AnalysisSpec) -> int:
    return len(spec.random_columns) + len(spec.columns)


def _mean_grams(table: RunTable) -> Floats:
    kept = table.complete
    return kept.grams[:, :-1, :-1] / np.bincount(kept.person)[:, None, None]


def _square(values: Sequence[float], size: int) -> Floats:
    flat = wire.numbers(values, size * size, "a matrix") if size else np.empty(0)
    return flat.reshape(size, size)
