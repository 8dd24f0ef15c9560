"""What a training ends with: only what the server may know, whether it was masked or open."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from heartrelay_shared.model.stored_spec import spec_from_json
from heartrelay_shared.model.trained import Model
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.scores import Errors

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    model: Model
    training: Training
    people: tuple[str, ...]
    """Those whose data is in the model."""
    left_out: dict[str, str]
    """Everyone else, and why."""
    lost_afterwards: dict[str, str]
    """People who are in the model, but went missing before it was scored."""
    rounds: int
    converged: bool
    log_evidence: tuple[float, ...]
    """Of each round of empirical Bayes."""
    errors: tuple[Errors, ...]
    """On held-out runs, for each horizon. Empty if no run was held out."""
    bytes_to_each_device: float
    bytes_from_each_device: float
    seconds: float

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **vars(self),
            "training": asdict(self.training),
            "errors": [asdict(errors) for errors in self.errors],
            "model": self.model.to_json(),
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        values = {name: value for name, value in document.items() if name != "format"}
        values |= {
            "model": Model.from_json(document["model"]),
            "training": training_from_json(document["training"]),
            "people": tuple(document["people"]),
            "log_evidence": tuple(document["log_evidence"]),
            "errors": tuple(Errors(**errors) for errors in document["errors"]),
        }
        return cls(**values)

    def __repr__(self) -> str:
        return f"<Result of {self.rounds} rounds: {self.model}, {len(self.left_out)} left out>"


def training_from_json(document: dict[str, Any]) -> Training:
    values: dict[str, Any] = {"specification": spec_from_json(document["specification"])}
    return Training(**document | values)
