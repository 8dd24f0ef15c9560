"""What every method takes, and what it returns."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from heartrelay_server.training.masking import Sum
from heartrelay_shared.inference.uncertainty import Uncertainty
from heartrelay_shared.model.posteriors import Posteriors
from heartrelay_shared.queries.query import Query


class SumSource(Protocol):
    """Of sums over people: a pool of open contributions, or devices that mask."""

    @property
    def is_up_to_date(self) -> bool:
        """False if someone can answer only the questions of release 0.1."""

    def sum_of(self, query: Query[Any, Any], *, needed: bool = True) -> Sum:
        """If there is none to be had, raises StudyError or, unless `needed`, sums no one."""


@dataclass(frozen=True, eq=False)
class Trained:
    posteriors: Posteriors
    people: tuple[str, ...]
    rounds: int = 1
    converged: bool = True
    log_evidence: tuple[float, ...] = ()
    objective: tuple[float, ...] = ()
    uncertainties: tuple[Uncertainty, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    """Those who contributed, and yet are not in the model, with the reason."""
    notes: tuple[str, ...] = ()
