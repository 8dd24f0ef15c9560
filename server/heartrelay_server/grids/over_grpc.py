"""A Grid whose nodes are the people behind a study's gRPC connections."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Protocol

from heartrelay_server.grids.direct import REJECTED, DirectGrid
from heartrelay_server.study.links import Rejection
from heartrelay_server.study.listener import Listener
from heartrelay_server.study.roster import Person
from heartrelay_server.study.switchboard import Call
from heartrelay_shared.link import flower


class Watch(Protocol):
    """Either may raise, to stop the work."""

    def look(self) -> None: ...

    def hear(self, device: str, version: int) -> None:
        """Of the files that a device has answered from."""


class GrpcGrid(DirectGrid):
    """A person keeps their node while they are away, and across reconnections."""

    def __init__(self, listener: Listener, vigil: Watch) -> None:
        super().__init__()
        self._listener, self._vigil = listener, vigil
        self._nodes: dict[str, int] = {}
        self._people: list[Person] = []

    def node_of(self, name: str) -> int:
        if name not in self._nodes:
            self._nodes[name] = len(self._people)
            self._people.append(Person.named(name))
        return self._nodes[name]

    def get_node_ids(self) -> Iterable[int]:
        return [self.node_of(person.name) for person in self._listener.people()]

    def send_and_receive(
        self, messages: Iterable[flower.Message], *, timeout: float | None = None
    ) -> Iterator[flower.Message]:
        """Replies come in the order of the messages, so that sums are the same to the last bit."""
        sent = list(messages)
        calls = [Call(self._people[m.metadata.dst_node_id], flower.payload_of(m)) for m in sent]
        with closing(self._listener.outcomes(calls, timeout, self._vigil.look)) as outcomes:
            for message, call, outcome in zip(sent, calls, outcomes, strict=True):
                self._vigil.look()
                if isinstance(outcome, Rejection):
                    yield flower.refusal_of(message, REJECTED, outcome.reason)
                elif outcome is not None:
                    self._vigil.hear(call.person.device, call.version)
                    yield flower.reply_to(message, outcome)
