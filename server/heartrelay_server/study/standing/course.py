"""A standing study's masked training, as the totals so far and whose runs they are of."""

import json
import secrets
import time
from dataclasses import asdict, dataclass, field

import numpy as np

from heartrelay_server.study.standing.records import Records
from heartrelay_server.study.store import Store
from heartrelay_server.training.masking import Sum

TOPIC = "course"


@dataclass
class Heading:
    """Any erasure removes it with all else, and the next has another `identity`."""

    identity: str = field(default_factory=lambda: secrets.token_hex(8))
    serial: int = 0
    """Of the sum that is under way, or comes next."""
    opened_at: float = 0.0
    """When its present phase began, as Unix time."""
    known: dict[str, list[str]] = field(default_factory=dict)
    """By serial, who was in the study when each open sum was started."""
    began_at: float = 0.0
    has_ended: bool = False
    is_resting: bool = False
    """From the end of a training until there is something new to sum."""
    obstacle: str = ""
    published: int = 0
    """The round of this training whose model was published last."""


class Course:
    """Each change belongs inside a transaction."""

    def __init__(self, store: Store) -> None:
        self._records, self._totals = Records(store, TOPIC), Records(store, "totals")
        self.basis = Records(store, "basis")
        """By person, the version of their files when the training began."""
        saved = self._records.get("heading")
        self.heading = Heading(**json.loads(saved)) if saved else Heading()
        self.is_new = saved is None

    def is_stored(self) -> bool:
        return self._records.get("identity") == self.heading.identity.encode()

    def save(self) -> None:
        self._records["identity"] = self.heading.identity.encode()
        self._records["heading"] = json.dumps(asdict(self.heading)).encode()

    @property
    def start(self) -> str:
        """The encoded priors that the training began from, if any."""
        return self._records.get("start", b"").decode()

    @property
    def sums(self) -> list[Sum]:
        return [
            Sum(
                np.frombuffer(self._totals[f"{n} terms"]),
                tuple(json.loads(self._totals[f"{n} people"])),
            )
            for n in range(self.rounds)
        ]

    @property
    def rounds(self) -> int:
        return len(self._totals) // 2

    def take(self, total: Sum) -> None:
        place = self.rounds
        self._totals[f"{place} terms"] = total.terms.tobytes()
        self._totals[f"{place} people"] = json.dumps(total.people).encode()

    def forget_totals(self) -> None:
        self._totals.clear()
        self.heading.published = 0

    def begin_again(self, versions: dict[str, str], start: str) -> None:
        self.forget_totals()
        self.basis.clear()
        self.basis.update({name: version.encode() for name, version in versions.items()})
        self._records["start"] = start.encode()
        self.heading.began_at = time.time()
        self.heading.has_ended, self.heading.obstacle = False, ""

    def is_behind(self, versions: dict[str, str]) -> bool:
        """Whether someone has joined, come back, or changed their files since it began."""
        basis = self.basis.snapshot()
        return any(basis.get(name) != version.encode() for name, version in versions.items())
