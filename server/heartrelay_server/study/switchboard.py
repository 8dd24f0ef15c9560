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

from heartrelay_server.study.links import LONGEST_WORK_S, REVOKED, WITHDRAWN, Link, Rejection
from heartrelay_server.study.roster import Person, Roster
from heartrelay_shared.generated import study_pb2 as pb

Outcome = bytes | Rejection | None
"""A Reply, or why none will come, or silence."""


@dataclass(eq=False)
class Call:
    """One request. Another thread may wait for its outcome."""

    person: Person
    task: bytes
    request_id: int = field(default_factory=lambda: secrets.randbits(64))
    outcome: Future[Outcome] = field(default_factory=Future)
    version: int = 0
    """Of the files that the answer was made from, if the device says."""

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
        self.seen: set[str] = set()
        """Who has come or gone since the store was last told."""
        self._live: set[str] = set()
        self._debts: dict[str, _Debt] = {}
        self._settled, self._turn = asyncio.Event(), asyncio.Lock()
        self.goodbye: pb.ServerFrame | None = None

    async def exchange(self, calls: Sequence[Call], timeout_s: float | None) -> None:
        """Give each call its outcome. A device that is away is asked when it returns."""
        async with self._turn:  # one that was cancelled first clears its debts away
            await self._exchange(calls, timeout_s)

    async def _exchange(self, calls: Sequence[Call], timeout_s: float | None) -> None:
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
            reason = "has connected again from elsewhere; was its state folder copied?"
            older.outbox.put_nowait(Rejection(reason))
        self.links[link.device] = link
        self._live.add(link.device)
        self.seen.add(link.device)
        if self.goodbye:
            link.outbox.put_nowait(self.goodbye)
        elif debt := self._debts.get(link.device):
            for call in debt.calls.values():
                link.outbox.put_nowait(call.frame)

    def disconnect(self, link: Link) -> None:
        if self.links.get(link.device) is link:
            del self.links[link.device]
            self.seen.add(link.device)

    def receive(self, link: Link, frame: pb.DeviceFrame) -> None:
        """A replayed or late answer has a request id that is no longer owed, and does nothing."""
        link.hear(frame)
        debt = self._debts.get(link.device)
        if debt is None or self.links.get(link.device) is not link:
            return
        debt.heard_at = time.monotonic()
        if frame.HasField("answer") and (call := debt.calls.pop(frame.answer.request_id, None)):
            call.version = frame.answer.version
            call.outcome.set_result(frame.answer.reply.SerializeToString())
            debt.answered_at = debt.heard_at
            if not debt.calls:
                self._settle(link.device, None)

    def reject(self, device: str, rejection: Rejection) -> None:
        """End the device's connection, and all that it was asked."""
        if link := self.links.pop(device, None):
            link.outbox.put_nowait(rejection)
        self._settle(device, rejection)

    def enforce(self, roster: Roster) -> None:
        """A name that was revoked and invited again is barred only under its old certificate."""
        serials = roster.live_serials()
        self._live = set(serials)
        for link in list(self.links.values()):
            if serials.get(link.device) != link.serial:
                self.reject(link.device, WITHDRAWN if roster.has_left(link.serial) else REVOKED)
            elif _has_other_places(link, roster):
                link.outbox.put_nowait(Rejection("has other places now", may_return=True))
        for device in self._debts.keys() - self._live:
            self._settle(device, REVOKED)

    def say_goodbye(self, error: str) -> None:
        self.goodbye = pb.ServerFrame(goodbye=pb.Goodbye(error=error))
        for link in self.links.values():
            link.outbox.put_nowait(self.goodbye)

    def _place(self, call: Call) -> None:
        device, now = call.person.device, time.monotonic()
        if device not in self._live:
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


def _has_other_places(link: Link, roster: Roster) -> bool:
    """Whether a site's limit has changed, or one of its people has been withdrawn."""
    brought = [number for numbers in link.places for number in numbers]
    site = roster.live(link.device) if any(brought) else None
    return site is not None and roster.places(site, brought) != link.places
