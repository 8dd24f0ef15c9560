"""A trained model, for everyone or for one person."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from heartrelay_shared.basics.arguments import require_choice, require_whole
from heartrelay_shared.basics.files import PathLike, write_atomically
from heartrelay_shared.basics.json_files import laid_out
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.printout import Grid, Part
from heartrelay_shared.basics.tabular import Columns, Tabular, columns_of
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.history import History
from heartrelay_shared.model.posteriors import (
    Json,
    Posteriors,
    posteriors_from_json,
    posteriors_to_json,
)
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.stored_spec import spec_from_json
from heartrelay_shared.model.training import Method

__all__ = ["FORMAT", "History", "Model", "Posteriors"]

FORMAT = 2


@dataclass(frozen=True, eq=False, repr=False)
class Model(Tabular):
    """A trained model, from a training, `personalize` or `load_model`.

    Its table has a row for each term of each regression: the `estimate`, and the `lower` and
    `upper` end of its 95% interval. After empirical Bayes these describe a person of whom nothing
    is known yet.

    Attributes:
        specification: Its `ModelSpec`.
        method: How it was trained: "eb", "relay" or "fedavg".
        posteriors: The Normal-Inverse-Gamma distribution of each regression.
        people: How many it was trained on.
        synthetic: Whether they were made up.
        history: What a personal model keeps of its owner's runs. None for a fleet's.
        card: Of a shipped model: whom it was trained on, how, and where it fails.

    Examples:
        >>> import heartrelay
        >>> model = heartrelay.load_model("running")
        >>> 100 < model.coefficients["intercept"] < 200
        True
    """

    specification: ModelSpec
    method: Method
    posteriors: Posteriors
    people: int
    synthetic: bool = False
    history: History | None = None
    card: dict[str, str] = field(default_factory=dict)

    @property
    def posterior(self) -> NIG:
        """The main regression's `mean`, `precision`, `shape` and `rate`."""
        return self.posteriors[0]

    @property
    def coefficients(self) -> dict[str, float]:
        """The main regression's, by the name of each term. The table has every regression's."""
        names = self.specification.regressions[0].coefficients
        return dict(zip(names, self.posterior.mean.tolist(), strict=True))

    def save(self, path: PathLike) -> None:
        """Write the model as JSON. A personal one is readable by its owner alone.

        Args:
            path: The file, which is replaced in one step.

        Examples:
            >>> import heartrelay, tempfile
            >>> heartrelay.load_model("running").save(path := f"{tempfile.mkdtemp()}/model.json")
            >>> heartrelay.load_model(path).method
            'eb'
        """
        write_atomically(path, laid_out(self.to_json()) + "\n", private=self.history is not None)

    def to_json(self) -> Json:
        """What `save` writes.

        Returns:
            Plain values, for `json.dump`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.load_model("running").to_json()["format"]
            2
        """
        regressions = self.specification.regressions
        main, *others = posteriors_to_json(self.posteriors, regressions)
        return {
            "format": FORMAT,
            **({"card": self.card} if self.card else {}),
            "specification": asdict(self.specification),
            "method": self.method,
            "people": self.people,
            "synthetic": self.synthetic,
            "posterior": main,
            "other_posteriors": others,
            **({"personal": self.history.to_json(regressions)} if self.history else {}),
        }

    @classmethod
    def from_json(cls, document: Json) -> Self:
        """The model that `to_json` described. For a file, use `load_model`.

        Args:
            document: The plain values.

        Returns:
            The `Model`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.Model.from_json(heartrelay.load_model("running").to_json()).method
            'eb'
        """
        specification = spec_from_json(document["specification"])
        regressions = specification.regressions
        require_choice("method", document["method"], Method)
        require_whole("people", document["people"], 1)
        entries = [document["posterior"], *document.get("other_posteriors", [])]
        personal = document.get("personal")
        return cls(
            specification,
            document["method"],
            posteriors_from_json(entries, regressions),
            document["people"],
            bool(document.get("synthetic")),
            None if personal is None else History.from_json(personal, regressions),
            {str(heading): str(text) for heading, text in document.get("card", {}).items()},
        )

    def _columns(self) -> Columns:
        rows = []
        for regression, fit in zip(self.specification.regressions, self.posteriors, strict=True):
            half = fit.half_width(fit.leverage(np.eye(regression.size)))
            if self.method == "fedavg":  # which gives a point alone
                half = np.full(regression.size, np.nan)
            numbers = np.column_stack([fit.mean, fit.mean - half, fit.mean + half]).tolist()
            rows += [
                {
                    "regression": regression.name,
                    "term": term,
                    "estimate": mean,
                    "lower": low,
                    "upper": high,
                }
                for term, (mean, low, high) in zip(regression.coefficients, numbers, strict=True)
            ]
        return columns_of(rows)

    def _parts(self) -> Iterable[Part]:
        kind, main = "synthetic " * self.synthetic, self.specification.regressions[0]
        people = counted(self.people, f"{kind}person", f"{kind}people")
        own = f", personal after {counted(len(self.history.runs), 'run')}" if self.history else ""
        yield f"The {self.specification.model} model, by {self.method} from {people}{own}."
        whose = "a new person's" if self.method == "eb" and not self.history else "the"
        interval = f" The interval holds {whose} coefficient with a chance of 95%."
        yield (
            f"{main.name.capitalize()}, with noise of {self.posterior.noise_variance**0.5:.3g} bpm."
            f"{interval * (self.method != 'fedavg')} Terms overlap, so read none by itself."
        )
        shown = {name: column[: main.size] for name, column in self._columns().items()}
        del shown["regression"]
        yield Grid.of(shown)
        if others := [each.name for each in self.specification.regressions[1:]]:
            yield f"The whole table also has the regressions {', '.join(others)}."
        yield from (f"{heading}: {text}" for heading, text in self.card.items())

    def __repr__(self) -> str:
        personal = f", personal after {len(self.history.runs)} runs" if self.history else ""
        return (
            f"<Model {self.specification.model} by {self.method}, {self.people} people{personal}>"
        )
