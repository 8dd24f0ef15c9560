"""Reaching the server, enrolling once, and dialling again until the training ends."""

import random
import time
from dataclasses import dataclass, field

import grpc
from grpc import StatusCode

from heartrelay_client.device.joining.diagnosis import fault_in_own, fault_in_server
from heartrelay_client.device.joining.household import Household
from heartrelay_client.device.joining.sent_log import log_sent
from heartrelay_client.device.joining.state import DeviceState
from heartrelay_client.device.joining.stream import Stream
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated import study_pb2_grpc
from heartrelay_shared.link import keys, wire
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.connections import LONGEST_BACKOFF_S, open_channel
from heartrelay_shared.link.invitation import Invitation

CONNECTED_FILE = "connected"
"""Exists in the state folder while the server has the device's stream open."""
ENROL_TIMEOUT_S = 30.0
LINGER_S = 10.0
"""How long a device that has its model still tries to reach a server that said no goodbye."""
_REFUSALS = (
    StatusCode.PERMISSION_DENIED,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.INVALID_ARGUMENT,
)


@dataclass
class Dialler:
    invitation: Invitation
    state: DeviceState
    household: Household
    address: Address
    wait_s: float | None = None
    """The longest that the server may be out of reach."""
    _away_since: float = field(default_factory=time.monotonic, init=False)
    _has_been_welcomed: bool = field(default=False, init=False)
    _last_notice: str = field(default="", init=False)
    _last_greeting: pb.Enrolment | pb.Hello | None = field(default=None, init=False)

    def take_part(self) -> None:
        """Returns when the training has ended well, with or without this device."""
        while (goodbye := self._dial()) is None:
            away_s = time.monotonic() - self._away_since
            if self.household.has_finished and away_s > LINGER_S:
                return
            if self.wait_s is not None and away_s >= self.wait_s:
                raise StudyError(f"gave up after {self.wait_s:g} s: {self._last_notice}")
            # Growing with the outage, and spread out so that a fleet does not dial as one.
            time.sleep(min(LONGEST_BACKOFF_S, 0.05 + away_s / 4) * random.uniform(0.5, 1))
        if goodbye.error:
            raise StudyError(f"the training failed: {goodbye.error}")

    def _dial(self) -> pb.Goodbye | None:
        try:
            return self._attend(self.state.identity or self._enrol())
        except grpc.RpcError as error:
            if error.code() in _REFUSALS:
                raise StudyError(f"the server refused: {error.details()}") from None
            if error.code() == StatusCode.UNIMPLEMENTED:
                raise StudyError(
                    f"version mismatch: the server at {self.address} does not know this "
                    "release's calls; install the same release of heartrelay on both"
                ) from None
        self._explain_absence()
        return None

    def _enrol(self) -> keys.Identity:
        enrolment = pb.Enrolment(
            protocol=wire.PROTOCOL, public_key=keys.public_half(self.state.key)
        )
        with self._channel(self.invitation.ticket, "the invitation's") as channel:
            self._log_greeting(enrolment)
            admission = study_pb2_grpc.StudyStub(channel).Enrol(enrolment, timeout=ENROL_TIMEOUT_S)
        try:
            identity = keys.Identity(self.state.key, admission.certificate.decode())
            keys.require_pair(identity)
        except ValueError:
            raise StudyError("the server sent a certificate that is not this device's") from None
        self.state.admit(identity.certificate)
        return identity

    def _attend(self, identity: keys.Identity) -> pb.Goodbye | None:
        hello = pb.Hello(protocol=wire.PROTOCOL, participants=self.household.numbers)
        marker = self.state.folder / CONNECTED_FILE
        marker.unlink(missing_ok=True)

        def welcomed() -> None:
            marker.touch(0o600)
            self._has_been_welcomed, self._last_notice = True, ""
            log.info("Connected to %s as %s.", self.address, self.invitation.name)

        with self._channel(identity, "the device's") as channel:
            self._log_greeting(hello)
            try:
                return Stream(hello, self.household.answer).attend(channel, welcomed)
            finally:
                if marker.exists():
                    marker.unlink()
                    self._away_since = time.monotonic()

    def _channel(self, identity: keys.Identity, owner: str) -> grpc.Channel:
        authority = self.invitation.authority
        if fault := fault_in_own(identity.certificate, authority, owner):
            raise StudyError(fault)
        return open_channel(self.address, authority, identity, self.invitation.address.host)

    def _log_greeting(self, greeting: pb.Enrolment | pb.Hello) -> None:
        """Each new try sends the same again."""
        if greeting != self._last_greeting:
            log_sent(self.state.folder, greeting)
            self._last_greeting = greeting

    def _explain_absence(self) -> None:
        """Once the right server has answered, a wrong one may be a hotel's login page, and pass."""
        fault = fault_in_server(
            self.address, self.invitation.authority, self.invitation.address.host
        )
        if fault and not self._has_been_welcomed:
            raise StudyError(fault)
        notice = fault or f"the server at {self.address} is not answering"
        if notice != self._last_notice:
            self._last_notice = notice
            log.info("Waiting, as %s.", notice)
