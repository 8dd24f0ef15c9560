"""Who is in a study, who has contributed and when, and how far its training is."""

import json
from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from heartrelay_server.study.authority import CERTIFICATE_FILE, Authority
from heartrelay_server.study.departures import reconcile
from heartrelay_server.study.facts import (
    DeviceState,
    DeviceStatus,
    ModelStatus,
    PersonStatus,
    StudyStatus,
    TrainingStatus,
)
from heartrelay_server.study.roster import Device, Roster
from heartrelay_server.study.statement import statement_of
from heartrelay_server.study.store import Store, address_of, opened_store, setting
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.locks import is_in_use
from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.connections import open_channel
from heartrelay_shared.link.plan import in_words

HEALTH_TIMEOUT_S = 5.0


def study_status(study: PathLike, *, check: bool = False) -> StudyStatus:
    """A study's devices, its latest training and its models.

    Args:
        study: The study's folder.
        check: Raise StudyError unless the health service answers at the study's address, and other
            machines can reach it there.

    Returns:
        The `StudyStatus`.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.study_status(study).serving
        False
    """
    folder = Path(study)
    with opened_store(folder) as store:
        reconcile(folder, store)
        serving, statement = is_in_use(folder), statement_of(store)
        models = "SELECT number, time, people, result IS NOT NULL FROM models ORDER BY number"
        status = StudyStatus(
            str(address_of(store)),
            serving,
            _devices(store, serving),
            _training(store, serving),
            statement.title,
            statement.contact,
            {} if statement.plan is None else in_words(statement.plan),
            tuple(
                ModelStatus(n, time, people, bool(live))
                for n, time, people, live in store.execute(models)
            ),
            setting(store, "progress"),
            store.execute("SELECT count(*) FROM withdrawn").fetchone()[0],
            _expiry(folder),
            setting(store, "unreachable") if serving else None,
        )
    if check:
        _require_healthy(folder, status)
    return status


def _require_healthy(folder: Path, status: StudyStatus) -> None:
    if status.unreachable:
        raise StudyError(status.unreachable)
    authority = Authority.load(folder)
    ticket = authority.ticket(timedelta(hours=1))
    with open_channel(Address.parse(status.address), authority.certificate, ticket) as channel:
        try:
            request = health_pb2.HealthCheckRequest()
            health_pb2_grpc.HealthStub(channel).Check(request, timeout=HEALTH_TIMEOUT_S)
        except grpc.RpcError:
            raise StudyError(f"the study's server does not answer at {status.address}") from None


def _expiry(folder: Path) -> str | None:
    try:
        return keys.expiry_of((folder / CERTIFICATE_FILE).read_text()).isoformat()
    except (OSError, ValueError):
        return None


def _devices(store: Store, serving: bool) -> tuple[DeviceStatus, ...]:
    roster, people = Roster(store), defaultdict(list)
    connected = roster.connected() if serving else {}
    query = "SELECT device, name, nullif(time, ''), refusal FROM contributions ORDER BY rowid"
    for device_name, *person in store.execute(query):
        people[device_name].append(PersonStatus(*person))
    return tuple(
        DeviceStatus(
            name,
            _state(device, name in connected),
            connected.get(name, 0),
            device.most_participants,
            device.last_seen,
            device.note,
            tuple(people[name]),
        )
        for name, device in roster.latest_of_each_name().items()
    )


def _state(device: Device, connected: bool) -> DeviceState:
    if device.revoked:
        return "revoked"
    if connected:
        return "connected"
    return "enrolled" if device.certificate else "invited"


def _training(store: Store, serving: bool) -> TrainingStatus | None:
    row = store.execute(
        "SELECT number, options, enlisted, closed, error, standing, undelivered FROM trainings"
        " ORDER BY number = (SELECT latest_training FROM study) DESC, number DESC"
    ).fetchone()
    if row is None:
        return None
    number, options, enlisted, closed, error, standing, undelivered = row

    def rows(query: str) -> list[Any]:
        return store.execute(query, (number,) * query.count("?")).fetchall()

    people = len(json.loads(enlisted))
    left_out = dict(rows("SELECT name, reason FROM left_out WHERE training = ? ORDER BY rowid"))
    if standing:
        people = rows("SELECT count(*) FROM contributions WHERE refusal IS NULL AND time != ''")[0][
            0
        ]
        left_out = dict(rows("SELECT name, refusal FROM contributions WHERE refusal IS NOT NULL"))
    return TrainingStatus(
        number,
        json.loads(options).get("method", ""),
        ("failed" if error else "finished")
        if closed
        else ("running" if serving else "interrupted"),
        people,
        len(rows("SELECT 1 FROM steps WHERE training = ?")),
        left_out,
        error,
        bool(standing),
        tuple(json.loads(undelivered)),
    )
