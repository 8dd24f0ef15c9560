"""How far a training has come. This journal is in memory; the study store's survives a crash."""

from dataclasses import dataclass, field

from heartrelay_server.training.result import Result
from heartrelay_shared.model.trained import Posteriors


@dataclass(frozen=True)
class Step:
    """A hop of the relay, or a masked sum."""

    people: tuple[str, ...]
    totals: bytes = b""
    """Of a masked sum: a hash of its question, then its terms."""


@dataclass
class Journal:
    enlisted: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    posteriors: Posteriors | None = None
    """As of the relay's latest hop."""
    result: Result | None = None
    delivered: bool = False
    """Whether the devices have been given the model."""

    def enlist(self, names: list[str]) -> None:
        self.enlisted = names

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out[name] = reason

    def commit(self, step: Step, posteriors: Posteriors | None = None) -> None:
        self.steps.append(step)
        self.posteriors = posteriors

    def conclude(self, result: Result) -> None:
        self.result = result

    def deliver(self) -> None:
        self.delivered = True
