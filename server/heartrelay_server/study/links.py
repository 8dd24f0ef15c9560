"""A device's open stream, as the server sees it. All of this runs on the service's event loop."""

import asyncio
import secrets
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from heartrelay_server.study.roster import Person, Places
from heartrelay_shared.generated import study_pb2 as pb

LONGEST_WORK_S = 3600.0
"""Signs of life hold off the timeout for this long, so that no device can stall for ever."""


class Rejection(NamedTuple):
    """Why a device's stream is ended. The text follows its name."""

    reason: str
    may_return: bool = False


REVOKED = Rejection("was revoked")
WITHDRAWN = Rejection("was withdrawn")


@dataclass(eq=False)
class Link:
    device: str
    serial: str
    places: Places
    process: int = 0
    """Tells one run of `join` from another. The first release sends none."""
    peer: str = ""
    attendance: pb.Attendance = field(default_factory=pb.Attendance)
    outbox: asyncio.Queue[pb.ServerFrame | Rejection] = field(default_factory=asyncio.Queue)
    _awaited: dict[int, asyncio.Future[pb.Answer]] = field(default_factory=dict)
    _heard_at: float = 0.0

    @property
    def people(self) -> list[Person]:
        return [Person(self.device, number) for number in self.places.admitted]

    async def ask(self, request: pb.Request, patience_s: float) -> pb.Answer:
        """Over this stream alone. Raises TimeoutError after `patience_s` with no sign of life."""
        request.request_id = secrets.randbits(64)
        answer = self._awaited[request.request_id] = asyncio.get_running_loop().create_future()
        self.outbox.put_nowait(pb.ServerFrame(request=request))
        asked_at = self._heard_at = time.monotonic()
        while not answer.done():
            deadline = min(self._heard_at, asked_at + LONGEST_WORK_S) + patience_s
            if deadline <= time.monotonic():
                raise TimeoutError
            await asyncio.wait([answer], timeout=deadline - time.monotonic())
        return answer.result()

    def hear(self, frame: pb.DeviceFrame) -> None:
        self._heard_at = time.monotonic()
        if frame.HasField("answer") and (
            answer := self._awaited.pop(frame.answer.request_id, None)
        ):
            answer.set_result(frame.answer)
