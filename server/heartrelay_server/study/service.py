"""The calls of protos/study.proto. TLS has proved the certificate; this asks whose it is."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, Protocol

import grpc
from grpc import StatusCode

from heartrelay_server.study.admission import Context, Door, presented, refuse, require_protocol
from heartrelay_server.study.authority import Authority
from heartrelay_server.study.links import Link, Rejection
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.switchboard import Switchboard
from heartrelay_server.study.withdrawal import withdraw_on_request
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated.training_pb2 import Empty
from heartrelay_shared.link import keys, wire
from heartrelay_shared.link.connections import NOT_ENROLLED


class Host(Protocol):
    """What a standing study does for devices of its own accord."""

    async def receive(self, link: Link) -> None:
        """Runs for as long as the link is open."""

    async def catch_up(self) -> None:
        """Returns once what is published follows the store, or after a short while."""

    def look(self) -> None:
        """Called several times a second."""


class Service:
    def __init__(
        self,
        study: Path,
        authority: Authority,
        door: Door,
        switchboard: Switchboard,
        host: Host | None,
    ) -> None:
        self._study, self._authority, self._door = study, authority, door
        self._roster: Roster = door.roster
        self._switchboard, self._host = switchboard, host

    def handler(self) -> grpc.GenericRpcHandler:
        """Requests arrive as bytes, so that the sender of a malformed one can be named."""
        calls: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
            "Enrol": grpc.unary_unary_rpc_method_handler(
                self._enrol, response_serializer=pb.Admission.SerializeToString
            ),
            "Attend": grpc.stream_stream_rpc_method_handler(
                self._attend, response_serializer=pb.ServerFrame.SerializeToString
            ),
            "Leave": grpc.unary_unary_rpc_method_handler(
                self._leave, response_serializer=Empty.SerializeToString
            ),
        }
        return grpc.method_handlers_generic_handler("heartrelay.Study", calls)

    async def _enrol(self, request: bytes, context: Context) -> pb.Admission:
        """The same key may ask again, since a device can die before it has saved the answer."""
        serial = keys.serial_of(presented(context))
        device = self._roster.with_ticket(serial)
        if device is None and self._roster.has_left(serial):
            await refuse(context, "the holder of this invitation was withdrawn")
        if device is None:
            await refuse(context, "this is not one of the study's invitations")
        if device.revoked:
            await refuse(context, "this invitation was revoked")
        try:
            enrolment = wire.decode(pb.Enrolment, request)
            await require_protocol(context, device, enrolment.protocol)
            certificate = self._authority.certify_device(enrolment.public_key)
        except (wire.InvalidMessage, ValueError):
            await context.abort(StatusCode.INVALID_ARGUMENT, "enrolment needs a P-256 public key")
        if device.certificate is None:
            with self._roster.store:
                serial = keys.serial_of(certificate)
                self._roster.enrol(device.ticket_serial, enrolment.public_key, certificate, serial)
            return pb.Admission(certificate=certificate.encode())
        if device.public_key != enrolment.public_key:
            log.warning("refused a second use of the invitation of %s", device.name)
            await refuse(context, "this invitation has been used already; ask for a new one")
        return pb.Admission(certificate=device.certificate.encode())

    async def _leave(self, request: bytes, context: Context) -> Empty:
        """Open to a revoked device too, whose name is still on the roster."""
        serial = keys.serial_of(presented(context))
        if not (self._roster.with_certificate(serial) or self._roster.has_left(serial)):
            await refuse(context, NOT_ENROLLED)
        try:
            participants = set(wire.decode(pb.Withdrawal, request).participants)
        except wire.InvalidMessage as error:
            await context.abort(StatusCode.INVALID_ARGUMENT, f"the device sent {error}")
        if 0 in participants:
            await context.abort(StatusCode.INVALID_ARGUMENT, "a site numbers its people from 1")
        await asyncio.to_thread(withdraw_on_request, self._study, serial, participants)
        log.info("%s has left the study.", "Someone at a site" if participants else "A device")
        if self._host:
            await self._host.catch_up()
        return Empty()

    async def _attend(self, frames: AsyncIterator[bytes], context: Context) -> None:
        try:
            link = await self._door.admit(frames, context, self._switchboard.links)
            if link is None:
                return
            rejection = await self._hold(link, frames, context)
        except grpc.aio.InternalError:  # the device went away during a write
            return
        if rejection:
            code = StatusCode.UNAVAILABLE if rejection.may_return else StatusCode.PERMISSION_DENIED
            await context.abort(code, f"{link.device} {rejection.reason}")

    async def _hold(
        self, link: Link, frames: AsyncIterator[bytes], context: Context
    ) -> Rejection | None:
        self._switchboard.connect(link)
        jobs = [asyncio.create_task(self._listen(link, frames))]
        if self._host:
            jobs.append(asyncio.create_task(self._host.receive(link)))
        try:
            while isinstance(frame := await link.outbox.get(), pb.ServerFrame):
                await context.write(frame)
                if frame.HasField("goodbye"):
                    return None
            return frame
        finally:
            for job in jobs:
                job.cancel()
            self._switchboard.disconnect(link)

    async def _listen(self, link: Link, frames: AsyncIterator[bytes]) -> None:
        async for data in frames:
            try:
                self._switchboard.receive(link, wire.decode(pb.DeviceFrame, data))
            except wire.InvalidMessage as error:
                self._switchboard.reject(link.device, Rejection(f"sent {error}"))
                return
