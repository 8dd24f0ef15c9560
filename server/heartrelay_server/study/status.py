"""Who is in a study, and how far its training is."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from heartrelay_server.study.authority import Authority
from heartrelay_server.study.roster import Device, Roster
from heartrelay_server.study.store import address_of, opened_store
from heartrelay_server.study.stored_journal import StoredJournal
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.locks import is_in_use
from heartrelay_shared.link.connections import open_channel

HEALTH_TIMEOUT_S = 5.0
DeviceState = Literal["invited", "enrolled", "connected", "revoked"]


@dataclass(frozen=True)
class DeviceStatus:
    name: str
    state: DeviceState
    people_connected: int


@dataclass(frozen=True)
class TrainingStatus:
    number: int
    method: str
    state: Literal["running", "interrupted", "finished", "failed"]
    people: int
    steps: int
    """Hops of the relay, or rounds."""
    left_out: dict[str, str]
    error: str | None


@dataclass(frozen=True)
class StudyStatus:
    address: str
    serving: bool
    devices: tuple[DeviceStatus, ...]
    training: TrainingStatus | None
    """The latest that has started."""


def study_status(study: PathLike, *, check: bool = False) -> StudyStatus:
    """With `check`, raise StudyError unless the health service answers at the study's address."""
    folder = Path(study)
    with opened_store(folder) as store:
        roster, address, serving = Roster(store), address_of(store), is_in_use(folder)
        connected = roster.connected() if serving else {}
        devices = tuple(
            DeviceStatus(name, _state(device, name in connected), connected.get(name, 0))
            for name, device in roster.latest_of_each_name().items()
        )
        journal = StoredJournal.latest(store)
    if check:
        authority = Authority.load(folder)
        ticket = authority.ticket(timedelta(hours=1))
        with open_channel(address, authority.certificate, ticket) as channel:
            try:
                request = health_pb2.HealthCheckRequest()
                health_pb2_grpc.HealthStub(channel).Check(request, timeout=HEALTH_TIMEOUT_S)
            except grpc.RpcError:
                raise StudyError(f"the study's server does not answer at {address}") from None
    training = _training(journal, serving) if journal else None
    return StudyStatus(str(address), serving, devices, training)


def _state(device: Device, connected: bool) -> DeviceState:
    if device.revoked:
        return "revoked"
    if connected:
        return "connected"
    return "enrolled" if device.certificate else "invited"


def _training(journal: StoredJournal, serving: bool) -> TrainingStatus:
    return TrainingStatus(
        journal.number,
        journal.training.method,
        ("failed" if journal.error else "finished")
        if journal.closed
        else ("running" if serving else "interrupted"),
        len(journal.enlisted),
        len(journal.steps),
        journal.left_out,
        journal.error,
    )
