"""Taking part: in one training, in one visit to a standing study, or in all of it."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field

import grpc

from heartrelay_client.device.joining.consent import Consent, NeedsApproval
from heartrelay_client.device.joining.departure import departure_in
from heartrelay_client.device.joining.desk import Desk
from heartrelay_client.device.joining.dialler import Dialler, Unreachable
from heartrelay_client.device.joining.household import Household
from heartrelay_client.device.joining.leaving import tell_over
from heartrelay_client.device.joining.news import take_in
from heartrelay_client.device.joining.stream import Stream
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated import training_pb2
from heartrelay_shared.link import wire
from heartrelay_shared.link.plan import Plan, plan_behind, task_in

CONNECTED_FILE = "connected"
"""Exists in the state folder while the server has the device's stream open."""
LINGER_S = 10.0
"""How long a device that has its model still tries to reach a server that said no goodbye."""
PATIENCES, SHORTEST_WAIT_S = 10, 45.0
"""A device that loses its training waits this many times as long as the server waits for it."""
HOW_TO_APPROVE = "`heartrelay consent INVITE` shows it, and with --approve agrees to it"


class _HasLeft(Exception):
    """The stream is given up, and the next is for those who remain."""


@dataclass
class Attendance:
    dialler: Dialler
    consent: Consent
    gather: Callable[[], tuple[Household, Callable[[], bool]]]
    """The people as they are now, and a test of whether their files have changed since."""
    once: bool = False
    _process: int = field(default_factory=lambda: secrets.randbits(64) or 1)
    _plan: Plan = field(default_factory=Plan)
    _is_preparing: bool = False
    _is_stale: bool = False
    _progress: str = ""

    def __post_init__(self) -> None:
        self.household, self._has_changed = self.gather()
        self._editions = dict(self.dialler.state.saved.editions)
        self._owners_wait_s = self.dialler.wait_s

    @property
    def is_standing(self) -> bool:
        return self._plan.standing

    @property
    def is_analysis(self) -> bool:
        return self._plan.settings.HasField("analysis")

    def take_part(self) -> None:
        """Returns when the training or visit has ended well, with or without this device."""
        (self.dialler.state.folder / CONNECTED_FILE).unlink(missing_ok=True)
        with Desk(self._answer) as self._desk:
            try:
                self.dialler.persist(self._attend)
            except Unreachable as error:
                if self.household.has_finished and not self.is_standing:
                    return
                if self._owners_wait_s is None:
                    raise Unreachable(
                        f"{error}\nThe training has most likely ended without this device."
                    ) from None
                raise
            except StudyError:
                if not self.dialler.state.has_left:  # else the server's refusal is as expected
                    raise
        if self.dialler.state.has_left:
            log.info("This device has left the study.")

    def _attend(self, channel: grpc.Channel) -> bool:
        tell_over(channel, self.dialler)
        if self.dialler.state.has_left:
            return True
        if self._is_stale or self._someone_has_left():
            self.household, self._has_changed = self.gather()
            self._is_stale = False
        numbers = self.household.numbers
        hello = pb.Hello(protocol=wire.PROTOCOL, participants=numbers, process=self._process)
        self.dialler.log_greeting(hello)
        stream = Stream(hello, self._desk, self._should_hang_up)
        try:
            return self._follow(stream, channel)
        except _HasLeft:
            return False
        except NeedsApproval as error:
            if self.once:
                raise NeedsApproval(f"{error}\n{HOW_TO_APPROVE}") from None
            self.dialler.wait_s = self._owners_wait_s
            self.dialler.explain(f"{error}. {HOW_TO_APPROVE}")
            return False

    def _follow(self, stream: Stream, channel: grpc.Channel) -> bool:
        marker, goodbye = self.dialler.state.folder / CONNECTED_FILE, None
        try:
            with closing(stream.frames(channel)) as frames:
                for frame in frames:
                    if frame.HasField("welcome"):
                        self._reply_to(frame.welcome, stream, frames)
                        marker.touch(0o600)
                    elif frame.HasField("standing"):
                        self._note(frame.standing)
                    elif frame.HasField("goodbye"):
                        goodbye = frame.goodbye
                        break
        finally:
            if marker.exists():
                marker.unlink()
                self.dialler.reached()
            if self.household.has_finished and not self.is_standing:
                self.dialler.wait_s = LINGER_S
        if goodbye and goodbye.error:
            job = "analysis" if self.is_analysis else "training"
            raise StudyError(f"the {job} failed: {goodbye.error}")
        return goodbye is not None

    def _reply_to(
        self, welcome: pb.Welcome, stream: Stream, frames: Iterator[pb.ServerFrame]
    ) -> None:
        take_in(welcome, self.dialler, self.household)
        self._is_preparing = False
        if not welcome.HasField("plan"):  # the first release's server
            return
        try:
            self.consent.require(welcome.plan, lasting=self.once or welcome.plan.standing)
        except NeedsApproval:
            self._send(stream, pb.Attendance(awaits_approval=True))
            with suppress(grpc.RpcError):
                next(frames, None)  # the server hangs up once it has heard
            raise
        self.consent.settle()
        self._plan, self.dialler.wait_s = welcome.plan, self._owners_wait_s
        if self._owners_wait_s is None and not self.is_standing:
            self.dialler.wait_s = max(SHORTEST_WAIT_S, PATIENCES * welcome.patience_s)
        self._send(stream, pb.Attendance(once=self.once, holdings=self._holdings()))
        if not (self.is_standing and (self.once or self._progress)):
            log.info("Connected to %s as %s.", self.dialler.dialled, self.dialler.invitation.name)

    def _send(self, stream: Stream, attendance: pb.Attendance) -> None:
        self.dialler.log_greeting(attendance)
        stream.send(pb.DeviceFrame(attendance=attendance))

    def _holdings(self) -> dict[int, pb.Holding]:
        if not self.is_standing:
            return {}
        if not self.household.versions:
            self.household.refresh()
        holdings = {}
        for number, version in self.household.versions.items():
            edition, _, made_from = self._editions.get(str(number), "0:0").partition(":")
            is_current = (
                int(made_from) == version and self.household.members[number].model_path.exists()
            )
            holdings[number] = pb.Holding(version=version, edition=int(edition) * is_current)
        return holdings

    def _answer(self, request: pb.Request) -> pb.Answer:
        """On the desk's thread. Each task is held against the consent, whatever was announced."""
        task, household = task_in(request), self.household
        if self._someone_has_left():
            raise _HasLeft
        if task.WhichOneof("action"):
            self.consent.require(plan_behind(task, self._plan))
        if not self.is_standing:
            if task.HasField("prepare") and not self._is_preparing:
                household.refresh()
                household.models.clear()  # of an earlier training
            self._is_preparing = task.HasField("prepare")
        version = household.version
        reply = training_pb2.Reply.FromString(household.answer(request))
        if request.edition and reply.HasField("kept"):
            made_from = household.versions[request.participant]
            self._editions[str(request.participant)] = f"{request.edition}:{made_from}"
        return pb.Answer(request_id=request.request_id, reply=reply, version=version)

    def _note(self, standing: pb.Standing) -> None:
        self.dialler.state.update(model=standing.model, editions=dict(self._editions))
        if standing.progress != self._progress:
            self._progress = standing.progress
            log.info("%s", standing.progress)

    def _should_hang_up(self) -> bool:
        """New runs are announced as any others are, by a new visit."""
        self._is_stale |= self.is_standing and not self.once and self._has_changed()
        return self._is_stale or self._someone_has_left() or self.dialler.stop.is_set()

    def _someone_has_left(self) -> bool:
        """By a `leave` beside this process."""
        state = self.dialler.state
        departure = departure_in(state.folder)
        return state.has_left or not self.household.members.keys().isdisjoint(departure.people)
