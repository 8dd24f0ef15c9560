"""The device's own account of the privacy that each of its people has spent."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from heartrelay_client.device.policy import Policy
from heartrelay_client.device.refusal import Refusal
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.privacy.noise.guarantee import Guarantee

FORMAT = 1
LEDGER_FILE = "ledger.json"


@dataclass
class Charge:
    """One training's worth of answers. Its whole ε is charged with the first."""

    time: str
    epsilon: float
    delta: float
    rounds: int
    answered: int = 0

    def has_room_for(self, asked: Guarantee) -> bool:
        is_alike = (self.epsilon, self.delta, self.rounds) == (
            asked.epsilon,
            asked.delta,
            asked.rounds,
        )
        return is_alike and self.answered < self.rounds


class Ledger:
    """It counts answers, and so takes no word of the server's for where a training ends.

    Without a `folder` it lasts as long as the process, which suits only a simulation.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._path = None if folder is None else folder / LEDGER_FILE
        self._entries: dict[str, list[Charge]] = {}
        if self._path and self._path.exists():
            with opened_json(self._path, "privacy ledger", FORMAT) as document:
                for number, entries in document["participants"].items():
                    self._entries[number] = [_checked(Charge(**entry)) for entry in entries]

    def spent(self, number: int | None = None) -> float:
        """The ε of the person with this number, or else of whoever has spent most."""
        numbers = self._entries if number is None else [str(number)]
        totals = (sum(entry.epsilon for entry in self._entries.get(n, ())) for n in numbers)
        return round(max(totals, default=0.0), 9)

    def require_room(self, number: int, asked: Guarantee, policy: Policy) -> None:
        if policy.max_epsilon is None:
            return
        if asked.delta > policy.max_delta:
            explanation = (
                f"the study has δ = {asked.delta:g}, and the policy allows {policy.max_delta:g}"
            )
            raise Refusal(pb.FAILURE_BUDGET_SPENT, explanation)
        spent, cost = self.spent(number), 0 if self._open(number, asked) else asked.epsilon
        if round(spent + cost, 9) > policy.max_epsilon:
            explanation = (
                f"the study asks for ε = {asked.epsilon:g}, and {spent:g} of the budget of "
                f"{policy.max_epsilon:g} is spent"
            )
            raise Refusal(pb.FAILURE_BUDGET_SPENT, explanation)

    def charge(self, numbers: Iterable[int], asked: Guarantee) -> None:
        """For one answer by each of these people. It is on the disk when this returns."""
        now = datetime.now(UTC).isoformat(timespec="seconds")
        for number in numbers:
            if not (entry := self._open(number, asked)):
                entry = Charge(now, asked.epsilon, asked.delta, asked.rounds)
                self._entries.setdefault(str(number), []).append(entry)
            entry.answered += 1
        if self._path:
            people = {n: list(map(asdict, entries)) for n, entries in self._entries.items()}
            text = json.dumps({"format": FORMAT, "participants": people}, indent=1) + "\n"
            write_atomically(self._path, text, private=True)

    def _open(self, number: int, asked: Guarantee) -> Charge | None:
        entries = self._entries.get(str(number), ())
        return next((entry for entry in entries if entry.has_room_for(asked)), None)


def _checked(entry: Charge) -> Charge:
    if not (entry.epsilon > 0 and 0 < entry.answered <= entry.rounds):
        raise ValueError("an entry in it is impossible")
    return entry
