"""Matching the server's requests to whichever connections devices have at the moment.

All of this runs on the service's event loop.
"""

import asyncio
import secrets
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from heartrelay_shared.generated import study_pb2 as pb

LONGEST_WORK_S = 3600.0
"""Signs of life hold off the timeout for this long, so that no device can stall for ever."""


class Person(NamedTuple):
    device: str
    participant: int

    @property
    def name(self) -> str:
        return f"{self.device}/{self.participant}" if self.participant else self.device

    @classmethod
    def named(cls, name: str) -> "Person":
        device, _, participant = name.partition("/")
        return cls(device, int(participant or 0))


class Rejection(NamedTuple):
    """Why a device is shut out. The text follows its name."""

    reason: str


REVOKED = Rejection("was revoked")
Outcome = bytes | Rejection | None
"""A Reply, or why none will come, or silence."""


@dataclass(eq=False)
class Link:
    """One open stream."""

    device: str
    serial: str
    participants: tuple[int, ...]
    outbox: asyncio.Queue[pb.ServerFrame | Rejection] = field(default_factory=asyncio.Queue)


@dataclass(eq=False)
class Call:
    """One request. Another thread may wait for its outcome."""

    person: Person
    task: bytes
    request_id: int = field(default_factory=lambda: secrets.randbits(64))
    outcome: Future[Outcome] = field(default_factory=Future)

    @property
    def frame(self) -> pb.ServerFrame:
        number = self.person.participant
        request = pb.Request(request_id=self.request_id, participant=number, task=self.task)
        return pb.ServerFrame(request=request)


@dataclass(eq=False)
class _Debt:
    """The requests that one device has yet to answer."""

    answered_at: float
    heard_at: float
    calls: dict[int, Call] = field(default_factory=dict)


class Switchboard:
    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        self.revoked: set[str] = set()
        self._debts: dict[str, _Debt] = {}
        self._settled = asyncio.Event()
        self.goodbye: pb.ServerFrame | None = None

    async def exchange(self, calls: Sequence[Call], timeout_s: float | None) -> None:
        """Give each call its outcome. A device that is away is asked when it returns."""
        self._settled.clear()
        try:
            for call in calls:
                self._place(call)
            while self._debts:
                with suppress(TimeoutError):
                    async with asyncio.timeout(timeout_s and min(timeout_s / 8, 1.0)):
                        await self._settled.wait()
                self._give_up_on_the_silent(timeout_s or 0.0)
        finally:
            self._debts.clear()

    def connect(self, link: Link) -> None:
        if older := self.links.get(link.device):
            older.outbox.put_nowait(Rejection("has connected again from elsewhere"))
        self.links[link.device] = link
        if self.goodbye:
            link.outbox.put_nowait(self.goodbye)
        elif debt := self._debts.get(link.device):
            for call in debt.calls.values():
                link.outbox.put_nowait(call.frame)

    def disconnect(self, link: Link) -> None:
        if self.links.get(link.device) is link:
            del self.links[link.device]

    def receive(self, link: Link, frame: pb.DeviceFrame) -> None:
        """A replayed or late answer has a request id that is no longer owed, and does nothing."""
        debt = self._debts.get(link.device)
        if debt is None or self.links.get(link.device) is not link:
            return
        debt.heard_at = time.monotonic()
        if frame.HasField("answer") and (call := debt.calls.pop(frame.answer.request_id, None)):
            call.outcome.set_result(frame.answer.reply.SerializeToString())
            debt.answered_at = debt.heard_at
            if not debt.calls:
                self._settle(link.device, None)

    def reject(self, device: str, rejection: Rejection) -> None:
        """End the device's connection, and all that it was asked."""
        if link := self.links.pop(device, None):
            link.outbox.put_nowait(rejection)
        self._settle(device, rejection)

    def enforce_revocations(self, names: set[str], serials: set[str]) -> None:
        """A name that was revoked and invited again is barred only under its old certificate."""
        self.revoked = names
        stale = {link.device for link in self.links.values() if link.serial in serials}
        for device in stale | self.revoked:
            self.reject(device, REVOKED)

    def say_goodbye(self, error: str) -> None:
        self.goodbye = pb.ServerFrame(goodbye=pb.Goodbye(error=error))
        for link in self.links.values():
            link.outbox.put_nowait(self.goodbye)

    def _place(self, call: Call) -> None:
        device, now = call.person.device, time.monotonic()
        if device in self.revoked:
            call.outcome.set_result(REVOKED)
            return
        self._debts.setdefault(device, _Debt(now, now)).calls[call.request_id] = call
        if link := self.links.get(device):
            link.outbox.put_nowait(call.frame)

    def _give_up_on_the_silent(self, timeout_s: float) -> None:
        now = time.monotonic()
        for device, debt in list(self._debts.items()):
            if now > min(debt.heard_at, debt.answered_at + LONGEST_WORK_S) + timeout_s:
                self._settle(device, None)

    def _settle(self, device: str, outcome: Outcome) -> None:
        if debt := self._debts.pop(device, None):
            for call in debt.calls.values():
                call.outcome.set_result(outcome)
            if not self._debts:
                self._settled.set()
