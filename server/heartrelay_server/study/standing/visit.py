"""Putting tasks to the people behind one link."""

from dataclasses import dataclass, field
from typing import Any

from heartrelay_server.study.links import Link
from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.training.reasons import reason_for
from heartrelay_shared.generated import study_pb2
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import expect


class Declined(Exception):
    """The text is the reason, as a result gives it."""

    def __init__(self, code: "pb.Failure.ValueType") -> None:
        super().__init__(reason_for(code))
        self.code = code


@dataclass
class Visit:
    link: Link
    charter: Charter
    contributions: Contributions
    traffic: dict[Person, tuple[int, int]] = field(default_factory=dict)
    """Bytes to and from each person that are not in the store yet."""
    has_answered: bool = False
    awaiting_a_larger_group: list[Person] = field(default_factory=list)

    def version_of(self, person: Person) -> int:
        """0 from the first release, which cannot say whether it has anything new."""
        return self.link.attendance.holdings.get(person.participant, study_pb2.Holding()).version

    def with_news(self) -> list[Person]:
        """Those who have not been heard from since their files changed, and all who declined."""
        entries = self.contributions.of(self.link.device)
        return [
            person
            for person in self.link.people
            if not (entry := entries.get(person.name))
            or entry.refusal
            or not self.version_of(person)
            or entry.version != str(self.version_of(person))
        ]

    async def exchange(self, person: Person, task: bytes, edition: int = 0) -> pb.Reply:
        request = study_pb2.Request(participant=person.participant, task=task, edition=edition)
        patience = self.charter.patience
        reply = (await self.link.ask(request, patience.timeout_s * patience.attempts)).reply
        self.has_answered = True
        sent, received = self.traffic.get(person, (0, 0))
        self.traffic[person] = sent + len(task), received + reply.ByteSize()
        return reply

    async def ask(self, person: Person, task: pb.Task) -> pb.Reply:
        reply = await self.exchange(person, task.SerializeToString())
        if reply.HasField("failure"):
            raise Declined(reply.failure)
        return reply

    async def prepare(self, person: Person, group: int) -> Any:
        """The person's Ready."""
        prepare = pb.Prepare(masked=self.charter.training.secure)
        return expect(await self.ask(person, self.charter.task(group, prepare=prepare)), "ready")

    def save_traffic(self) -> None:
        """Inside a transaction."""
        for person, (sent, received) in self.traffic.items():
            self.contributions.add_traffic(person, sent, received)
        self.traffic.clear()
