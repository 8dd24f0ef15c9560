"""What a personal model keeps of its owner's runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.model.posteriors import (
    Json,
    Posteriors,
    numbers_in,
    posteriors_from_json,
    posteriors_to_json,
)
from heartrelay_shared.model.terms import Regression


@dataclass(frozen=True, eq=False)
class History:
    """Enough to take a new run without the old files."""

    priors: Posteriors
    statistics: tuple[Statistics, ...]
    runs: tuple[str, ...]
    """A fingerprint of each run that it has taken, so that none counts twice."""

    def to_json(self, regressions: Sequence[Regression]) -> Json:
        return {
            "runs": self.runs,
            "priors": posteriors_to_json(self.priors, regressions),
            "statistics": [
                {"root": data.root.tolist(), "weight": data.weight, "rows": data.rows}
                for data in self.statistics
            ],
        }

    @classmethod
    def from_json(cls, entry: Json, regressions: Sequence[Regression]) -> Self:
        statistics = tuple(
            Statistics(
                numbers_in(data, "root", regression.size + 1, regression.size + 1),
                float(numbers_in(data, "weight")),
                int(data["rows"]),
            )
            for data, regression in zip(entry["statistics"], regressions, strict=True)
        )
        if any(data.weight < 0 for data in statistics):
            raise ValueError("weight must not be negative")
        priors = posteriors_from_json(entry["priors"], regressions)
        return cls(priors, statistics, tuple(map(str, entry["runs"])))
