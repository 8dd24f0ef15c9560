"""A trained model, for everyone or for one person."""

from dataclasses import dataclass

from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.training import Method

Posteriors = tuple[NIG, ...]
"""One for each regression of the model's structure."""


@dataclass(frozen=True, eq=False)
class History:
    """What a personal model keeps, so that it can take a new run without the old files."""

    priors: Posteriors
    statistics: tuple[Statistics, ...]
    runs: tuple[str, ...]
    """A fingerprint of each run that it has taken, so that none counts twice."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by training, `personalize` or `load_model`.

    After empirical Bayes the posteriors describe a person of whom nothing is known yet.
    """

    specification: Specification
    method: Method
    posteriors: Posteriors
    people: int
    synthetic: bool = False
    history: History | None = None

    @property
    def posterior(self) -> NIG:
        """The main regression's `mean`, `precision`, `shape` and `rate`."""
        return self.posteriors[0]

    def save(self, path: PathLike) -> None:
        """Write the model as JSON. A personal one is readable by its owner alone."""
        from heartrelay_shared.model.file import save_model

        save_model(self, path)

    def __repr__(self) -> str:
        personal = f", personal after {len(self.history.runs)} runs" if self.history else ""
        return (
            f"<Model {self.specification.model} by {self.method}, {self.people} people{personal}>"
        )
