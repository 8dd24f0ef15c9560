"""The two calls of protos/study.proto. TLS has proved the certificate; this asks whose it is."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, NoReturn

import grpc
from grpc import StatusCode

from heartrelay_server.study.authority import Authority
from heartrelay_server.study.roster import Device, Roster
from heartrelay_server.study.switchboard import Link, Rejection, Switchboard
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.link import keys, wire

HELLO_TIMEOUT_S = 30.0
Context = grpc.aio.ServicerContext[Any, Any]


class Service:
    def __init__(
        self, authority: Authority, roster: Roster, switchboard: Switchboard, timeout_s: float
    ) -> None:
        self._authority, self._roster, self._switchboard = authority, roster, switchboard
        self._welcome = pb.ServerFrame(welcome=pb.Welcome(working_interval_s=timeout_s / 4))

    def handler(self) -> grpc.GenericRpcHandler:
        """Requests arrive as bytes, so that the sender of a malformed one can be named."""
        calls: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
            "Enrol": grpc.unary_unary_rpc_method_handler(
                self._enrol, response_serializer=pb.Admission.SerializeToString
            ),
            "Attend": grpc.stream_stream_rpc_method_handler(
                self._attend, response_serializer=pb.ServerFrame.SerializeToString
            ),
        }
        return grpc.method_handlers_generic_handler("heartrelay.Study", calls)

    async def _enrol(self, request: bytes, context: Context) -> pb.Admission:
        """The same key may ask again, since a device can die before it has saved the answer."""
        device = self._roster.with_ticket(_serial(context))
        if device is None:
            await _refuse(context, "this is not one of the study's invitations")
        if device.revoked:
            await _refuse(context, "this invitation was revoked")
        try:
            enrolment = wire.decode(pb.Enrolment, request)
            await _require_protocol(context, device, enrolment.protocol)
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
            await _refuse(context, "this invitation has been used already; ask for a new one")
        return pb.Admission(certificate=device.certificate.encode())

    async def _attend(self, frames: AsyncIterator[bytes], context: Context) -> None:
        link = await self._admit(frames, context)
        link.outbox.put_nowait(self._welcome)
        self._switchboard.connect(link)
        listening = asyncio.create_task(self._listen(link, frames))
        try:
            while isinstance(frame := await link.outbox.get(), pb.ServerFrame):
                await context.write(frame)
                if frame.HasField("goodbye"):
                    return
        except grpc.aio.InternalError:  # the device went away during a write
            return
        finally:
            listening.cancel()
            self._switchboard.disconnect(link)
        await _refuse(context, f"{link.device} {frame.reason}")

    async def _admit(self, frames: AsyncIterator[bytes], context: Context) -> Link:
        serial = _serial(context)
        device = self._roster.with_certificate(serial)
        if device is None:
            await _refuse(context, "this certificate is not that of an enrolled device")
        if device.revoked:
            await _refuse(context, f"{device.name} was revoked")
        try:
            async with asyncio.timeout(HELLO_TIMEOUT_S):
                hello = wire.decode(pb.DeviceFrame, await anext(frames)).hello
        except (TimeoutError, StopAsyncIteration):
            await context.abort(StatusCode.UNAVAILABLE, "no hello came")
        except wire.InvalidMessage:
            hello = pb.Hello()
        await _require_protocol(context, device, hello.protocol)
        participants = tuple(sorted(set(hello.participants)))
        if not 0 < len(participants) <= device.most_participants:
            await _refuse(
                context,
                f"{device.name} has {len(participants)} participants, and is invited for at most "
                f"{device.most_participants}; `study invite --participants` sets that",
            )
        return Link(device.name, serial, participants)

    async def _listen(self, link: Link, frames: AsyncIterator[bytes]) -> None:
        async for data in frames:
            try:
                self._switchboard.receive(link, wire.decode(pb.DeviceFrame, data))
            except wire.InvalidMessage as error:
                self._switchboard.reject(link.device, Rejection(f"sent {error}"))
                return


def _serial(context: Context) -> str:
    (certificate,) = context.auth_context()["x509_pem_cert"]
    return keys.serial_of(certificate.decode())


async def _refuse(context: Context, reason: str) -> NoReturn:
    await context.abort(StatusCode.PERMISSION_DENIED, reason)


async def _require_protocol(context: Context, device: Device, protocol: int) -> None:
    if protocol != wire.PROTOCOL:
        older = "device" if protocol < wire.PROTOCOL else "server"
        reason = (
            f"version mismatch: {device.name} speaks protocol {protocol} and the server "
            f"{wire.PROTOCOL}; upgrade heartrelay on the {older}"
        )
        log.warning("%s", reason)
        await context.abort(StatusCode.FAILED_PRECONDITION, reason)
