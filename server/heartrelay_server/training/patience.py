"""How long the server waits, and for how few people it still trains. Light to import."""

from dataclasses import dataclass

from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError

PHASE_WAIT_S = 7 * 86_400.0
"""How long a phase of a standing study's masked round waits for those who have not visited."""


@dataclass(frozen=True, kw_only=True)
class Patience:
    timeout_s: float = 30.0
    """The silence after which a question is put again."""
    attempts: int = 3
    quorum: int = 1

    def __post_init__(self) -> None:
        if not 0 < self.timeout_s <= 86_400:
            raise InputError(f"timeout must be above 0 s and at most a day, not {self.timeout_s}")
        require_whole("attempts", self.attempts, 1)
        require_whole("quorum", self.quorum, 1)
