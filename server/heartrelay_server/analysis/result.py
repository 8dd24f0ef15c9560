"""What an analysis ends with."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from heartrelay_server.analysis import wording
from heartrelay_shared.basics.printout import Grid, Part
from heartrelay_shared.basics.tabular import Columns, Row, Rows, Tabular, columns_of

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Tabular):
    """A fitted linear mixed model, from `analyze` or `serve`. Its main table is `effects`.

    Each table is `Rows`: a list of dictionaries, with `to_pandas` and `to_polars` of its own.

    Attributes:
        formula: As it was given.
        outcome: Its left side.
        effects: `term`, `estimate`, `standard_error`, `df`, the 95% `lower` and `upper`, and `p`.
        variances: `group`, `term`, `variance` and `standard_deviation`.
        correlations: Between two random terms: `term`, `other`, `covariance` and `correlation`.
        means: For each `category` and `level`, the outcome that the model expects, with its
            interval.
        participants: `people` by `site`, `category` and `level`. None is a count that is hidden.
        people: How many are in the fit.
        rows: How many runs are.
        dropped_rows: Those left out for a missing value.
        missing: The rows that lack each column.
        dropped_people: Those without a complete row.
        dropped_terms: Columns that follow from the others, and so have no estimate.
        singular: Whether a variance between people is zero, or a correlation is ±1.
        converged: Whether the fit settled.
        reml_criterion: −2 times the restricted log likelihood, as lme4 prints it.
        rounds: The sums that were asked for.
        smallest_cell: The fewest people that a category was allowed.
        sums: Either "masked", "site" for each site's own, or "open" on one machine.
        left_out: Those who took no part, and why.
        synthetic: Whether the people were made up.

    Examples:
        >>> import heartrelay
        >>> rows = [
        ...     {"person": p, "arm": "ab"[p % 2], "bpm": 150 - 5 * (p % 2) + p // 2 + run % 3}
        ...     for p in range(10) for run in range(6)
        ... ]
        >>> analysis = heartrelay.analyze(rows, "bpm ~ arm + (1 | person)")
        >>> analysis.to_pandas()["term"].tolist()
        ['(Intercept)', 'armb']
    """

    formula: str
    outcome: str
    effects: Rows
    variances: Rows
    correlations: Rows
    means: Rows
    participants: Rows
    people: int
    rows: int
    dropped_rows: int
    missing: dict[str, int]
    dropped_people: int
    dropped_terms: list[str]
    singular: bool
    converged: bool
    reml_criterion: float
    rounds: int
    smallest_cell: int
    sums: str = "open"
    left_out: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    def effect(self, term: str) -> Row:
        """One term's row of `effects`.

        Args:
            term: Its name in that table.

        Returns:
            The row.

        Examples:
            >>> import heartrelay
            >>> rows = [
            ...     {"person": p, "arm": "ab"[p % 2], "bpm": 150 - 5 * (p % 2) + p // 2 + run % 3}
            ...     for p in range(10) for run in range(6)
            ... ]
            >>> analysis = heartrelay.analyze(rows, "bpm ~ arm + (1 | person)")
            >>> analysis.effect("armb")["upper"] < 0
            True
        """
        by_term = {row["term"]: row for row in self.effects}
        if term not in by_term:
            raise KeyError(f"there is no effect {term!r}, only {', '.join(by_term)}")
        return by_term[term]

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting the effects."""
        lacking = ", ".join(f"{rows:,} lack {name}" for name, rows in self.missing.items() if rows)
        whole = f" That leaves {self.dropped_people:,} of the people with none."
        notes = {
            f"{self.dropped_rows:,} of {self.rows + self.dropped_rows:,} rows were dropped as "
            f"missing: {lacking}.{whole * bool(self.dropped_people)}": self.dropped_rows,
            f"{self.dropped_people:,} of the people have no rows.": self.dropped_people
            and not self.dropped_rows,
            f"The design is rank-deficient: {', '.join(self.dropped_terms)} follows from the other "
            "terms or has no rows, and was dropped.": self.dropped_terms,
            "The fit is singular: a variance between people is zero, or a correlation is ±1. A "
            "simpler random part fits as well.": self.singular,
            f"The fit had not converged after {self.rounds} rounds.": not self.converged,
            "The formula has no (1 | person), so a person's runs count as independent and the "
            "intervals may be far too narrow.": len(self.variances) == 1
            and self.rows > self.people,
            "These people are synthetic.": self.synthetic,
        }
        return [text for text, applies in notes.items() if applies]

    def to_json(self) -> dict[str, Any]:
        """What analysis.json holds.

        Returns:
            Plain values, for `json.dump`.

        Examples:
            >>> import heartrelay
            >>> rows = [
            ...     {"person": p, "arm": "ab"[p % 2], "bpm": 150 - 5 * (p % 2) + p // 2 + run % 3}
            ...     for p in range(10) for run in range(6)
            ... ]
            >>> analysis = heartrelay.analyze(rows, "bpm ~ arm + (1 | person)")
            >>> analysis.to_json()["people"]
            10
        """
        return {"format": FORMAT, **asdict(self), "notes": self.notes}

    def _columns(self) -> Columns:
        return columns_of(self.effects)

    def _parts(self) -> Iterable[Part]:
        yield wording.headline(self)
        yield Grid(wording.EFFECT_COLUMNS, wording.effect_rows(self))
        yield Grid(wording.MEAN_COLUMNS, wording.mean_rows(self.means))
        yield Grid(wording.VARIANCE_COLUMNS, wording.variance_rows(self))
        yield from (*wording.correlation_lines(self), *self.notes)

    def __repr__(self) -> str:
        return f"<Analysis of {self.rows} rows of {self.people} people: {self.formula}>"
