"""The start of a stream: the device says hello, hears the plan, and says whether it takes part."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import grpc
from grpc import StatusCode

from heartrelay_server.study.authority import CERTIFICATE_FILE
from heartrelay_server.study.links import Link
from heartrelay_server.study.roster import Device, Places, Roster
from heartrelay_server.study.store import now, setting
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.link import keys, wire
from heartrelay_shared.link.connections import NOT_ENROLLED

HELLO_TIMEOUT_S = 30.0
ATTENDANCE_TIMEOUT_S = 600.0
"""A large site first looks through all its files."""
_COPIED, _COPY_IS_SHOWN = "was connected twice", timedelta(days=7)
Context = grpc.aio.ServicerContext[Any, Any]


@dataclass(frozen=True)
class Door:
    study: Path
    roster: Roster
    welcome: pb.Welcome
    """What is the same for every device."""

    async def admit(
        self, frames: AsyncIterator[bytes], context: Context, links: Mapping[str, Link]
    ) -> Link | None:
        """None for a device whose owner has yet to approve the plan."""
        certificate = presented(context)
        serial = keys.serial_of(certificate)
        device = await self._holder_of(serial, context)
        hello = (await _next(frames, context, HELLO_TIMEOUT_S)).hello
        await require_protocol(context, device, hello.protocol)
        if not hello.process and self.welcome.plan.standing and self.welcome.plan.masked:
            reason = "version mismatch: for a masked standing study, upgrade heartrelay"
            self._note(device, "is of the first release, and must be upgraded")
            await context.abort(StatusCode.FAILED_PRECONDITION, reason)
        if not hello.participants:
            await refuse(context, f"{device.name} has no participants")
        places = self.roster.places(device, hello.participants)
        await context.write(self._welcome(device, places, certificate))
        link = Link(device.name, serial, places, hello.process, unquote(context.peer()))
        if hello.process:
            link.attendance = (await _next(frames, context, ATTENDANCE_TIMEOUT_S)).attendance
        device = await self._holder_of(serial, context)  # it may have been revoked meanwhile
        if link.attendance.awaits_approval:
            self._note(device, "waits for its owner to approve the plan")
            return None
        self._note(device, _remark(device, link, links.get(device.name)))
        return link

    async def _holder_of(self, serial: str, context: Context) -> Device:
        device = self.roster.with_certificate(serial)
        if device is None:
            has_left = self.roster.has_left(serial)
            await refuse(context, "this device was withdrawn" if has_left else NOT_ENROLLED)
        if device.revoked:
            await refuse(context, f"{device.name} was revoked")
        return device

    def _welcome(self, device: Device, places: Places, certificate: str) -> pb.ServerFrame:
        frame = pb.ServerFrame(welcome=self.welcome)
        frame.welcome.address = setting(self.roster.store, "address")
        frame.welcome.over_limit.extend(places.over_limit)
        frame.welcome.withdrawn.extend(places.withdrawn)
        if device.certificate and device.certificate.split() != certificate.split():
            frame.welcome.renewal.certificate = device.certificate
            frame.welcome.renewal.authority = (self.study / CERTIFICATE_FILE).read_text()
        return frame

    def _note(self, device: Device, note: str | None) -> None:
        """Told once in the log, and shown by `study status` while it holds."""
        if note != device.note:
            if note:
                log.warning("%s %s", device.name, note)
            with self.roster.store:
                self.roster.change(device, "note", note)
                self.roster.change(device, "last_seen", now())


def presented(context: Context) -> str:
    (certificate,) = context.auth_context()["x509_pem_cert"]
    return certificate.decode()


async def refuse(context: Context, reason: str) -> NoReturn:
    await context.abort(StatusCode.PERMISSION_DENIED, reason)


async def require_protocol(context: Context, device: Device, protocol: int) -> None:
    if protocol != wire.PROTOCOL:
        older = "device" if protocol < wire.PROTOCOL else "server"
        reason = (
            f"version mismatch: {device.name} speaks protocol {protocol} and the server "
            f"{wire.PROTOCOL}; upgrade heartrelay on the {older}"
        )
        log.warning("%s", reason)
        await context.abort(StatusCode.FAILED_PRECONDITION, reason)


async def _next(frames: AsyncIterator[bytes], context: Context, seconds: float) -> pb.DeviceFrame:
    try:
        async with asyncio.timeout(seconds):
            return wire.decode(pb.DeviceFrame, await anext(frames))
    except (TimeoutError, StopAsyncIteration):
        await context.abort(StatusCode.UNAVAILABLE, "no greeting came")
    except wire.InvalidMessage:
        return pb.DeviceFrame()


def _remark(device: Device, link: Link, older: Link | None) -> str | None:
    if older and not (link.process and link.process == older.process):
        return (
            f"{_COPIED} at {now()}, from {older.peer} and then {link.peer}; revoke it if its "
            "state folder was copied"
        )
    if over := len(link.places.over_limit):
        return (
            f"has {counted(over, 'person', 'people')} beyond its limit of "
            f"{device.most_participants}; `study limit` raises that"
        )
    shown_since = f"{_COPIED} at {(datetime.now(UTC) - _COPY_IS_SHOWN).isoformat()}"
    is_recent = device.note and device.note.startswith(_COPIED) and device.note > shown_since
    return device.note if is_recent else None
