"""What every method returns."""

from dataclasses import dataclass

from heartrelay_shared.model.trained import Posteriors


@dataclass(frozen=True)
class Trained:
    posteriors: Posteriors
    people: tuple[str, ...]
    rounds: int = 1
    converged: bool = True
    log_evidence: tuple[float, ...] = ()
