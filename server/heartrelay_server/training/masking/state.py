"""How far one masked sum has come, kept in records that may outlast the process."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from heartrelay_server.training.masking.groups import Records
from heartrelay_server.training.masking.replies import ANSWERS
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.privacy.noise.settings import guarantee_in


@dataclass
class SumHeading:
    sum_id: str
    phase: str = "offer"
    length: int = 0
    seats: list[str] = field(default_factory=list)
    """The party in each seat. That of one who has withdrawn is empty."""
    dropped: list[int] = field(default_factory=list)
    people: list[str] = field(default_factory=list)
    why: str = ""
    may_retry: bool = False


class SumState:
    """A reply is one small record, so a visit costs the same however many take part."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.heading = SumHeading(**json.loads(records["heading"]))
        self.guarantee = guarantee_in(pb.Task.FromString(records["template"]).settings)
        self.asked: dict[str, list[int]] = {}
        self.left_out: dict[str, str] = {}
        self._replies: dict[str, dict[str, pb.Reply]] = {phase: {} for phase in ANSWERS}
        for key in list(records):
            kind, _, party = key.partition("/")
            if kind == "asked":
                self.asked[party] = json.loads(records[key])
            elif kind == "left out":
                self.left_out[party] = records[key].decode()
            elif kind in ANSWERS:
                self._replies[kind][party] = pb.Reply.FromString(records[key])

    @staticmethod
    def begin(records: Records, heading: SumHeading) -> None:
        records.clear()
        records["heading"] = json.dumps(asdict(heading)).encode()

    def update(self, **changes: Any) -> None:
        vars(self.heading).update(changes)
        self.records["heading"] = json.dumps(vars(self.heading)).encode()

    def ask(self, party: str, numbers: list[int]) -> None:
        self.asked[party] = numbers
        self.records[f"asked/{party}"] = json.dumps(numbers).encode()

    def leave_out(self, party: str, reason: str) -> None:
        self.left_out[party] = reason
        self.records[f"left out/{party}"] = reason.encode()

    def replies(self, phase: str) -> dict[str, pb.Reply]:
        return self._replies[phase]

    def answers(self, phase: str) -> dict[str, Any]:
        """Of the parties that did not refuse."""
        replies = self._replies[phase].items()
        return {p: getattr(r, ANSWERS[phase]) for p, r in replies if not r.HasField("failure")}

    def keep(self, party: str, reply: pb.Reply) -> None:
        self._replies[self.heading.phase][party] = reply
        self.records[f"{self.heading.phase}/{party}"] = reply.SerializeToString()

    def fail(self, why: str, *, may_retry: bool) -> None:
        self.update(phase="failed", why=why, may_retry=may_retry, people=[])
        self.records.pop("total", None)
        self.erase_replies()

    def erase(self, party: str) -> None:
        for kind, kept in {"asked": self.asked, "left out": self.left_out, **self._replies}.items():
            kept.pop(party, None)  # type: ignore[attr-defined]
            self.records.pop(f"{kind}/{party}", None)

    def erase_replies(self) -> None:
        for phase, replies in self._replies.items():
            for party in replies:
                del self.records[f"{phase}/{party}"]
            replies.clear()
        self.records.pop("seating", None)
