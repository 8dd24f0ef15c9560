"""The gRPC server, on an event loop in a thread of its own."""

import asyncio
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from heartrelay_server.study.admission import Door
from heartrelay_server.study.authority import Authority
from heartrelay_server.study.binding import allow_many_connections, bind, why_unreachable
from heartrelay_server.study.roster import Person, Roster
from heartrelay_server.study.service import Host, Service
from heartrelay_server.study.statement import note_excess
from heartrelay_server.study.store import Store, every_address_of, opened_store
from heartrelay_server.study.switchboard import Call, Outcome, Switchboard
from heartrelay_server.training.patience import Patience
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.link import connections
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.plan import Plan

RENEWAL_NOTICE_DAYS = 365
WATCH_INTERVAL_S = 0.25
FAREWELL_S = 2.0
_OPTIONS = (
    *connections.OPTIONS,
    ("grpc.so_reuseport", 0),  # two servers would otherwise share a port, and the devices
    # A connection that proves nothing, or asks nothing, is soon closed.
    ("grpc.server_handshake_timeout_ms", 10_000),
    ("grpc.max_connection_idle_ms", 30_000),
    ("grpc.max_concurrent_streams", 4),
)


@dataclass(frozen=True)
class Listener:
    """The handle that other threads hold."""

    address: Address
    switchboard: Switchboard
    loop: asyncio.AbstractEventLoop
    stop: asyncio.Event
    ended: Future[None]

    def outcomes(
        self, calls: Sequence[Call], timeout_s: float | None, meanwhile: Callable[[], object] = int
    ) -> Generator[Outcome, None, None]:
        """In order, each as soon as it is known, so that the server works while devices do."""
        job = self.switchboard.exchange(calls, timeout_s)
        exchanging = asyncio.run_coroutine_threadsafe(job, self.loop)
        try:
            for call in calls:
                self._wait_for(meanwhile, call.outcome, exchanging)
                yield call.outcome.result(0)
            self._wait_for(meanwhile, exchanging)
        finally:
            exchanging.cancel()

    def _wait_for(self, meanwhile: Callable[[], object], *either: Future[Any]) -> None:
        """If the server has failed, that is the error."""
        while not (done := wait([*either, self.ended], WATCH_INTERVAL_S, FIRST_COMPLETED).done):
            meanwhile()
        for future in done:
            future.result()

    def people(self) -> list[Person]:
        """Everyone whose device is connected."""
        self.require_running()
        return [person for link in self.switchboard.links.copy().values() for person in link.people]

    def require_running(self) -> None:
        if self.ended.done():
            self.ended.result()

    def say_goodbye(self, error: str = "") -> None:
        self.loop.call_soon_threadsafe(self.switchboard.say_goodbye, error)


@dataclass(frozen=True)
class Sitting:
    """One run of the server: what it serves, and where."""

    study: Path
    plan: Plan
    patience: Patience
    listen: Address | None = None
    host: Callable[[], AbstractContextManager[Host | None]] = nullcontext
    """Entered on the listener's thread, which is the only one that may use what it gives."""


@contextmanager
def listening(sitting: Sitting) -> Iterator[Listener]:
    allow_many_connections()
    started: Future[Listener] = Future()
    ended: Future[None] = Future()

    def work() -> None:
        try:
            ended.set_result(asyncio.run(_serve(sitting, started, ended)))
        except Exception as error:
            (ended if started.done() else started).set_exception(error)

    thread = threading.Thread(target=work, name="heartrelay listener", daemon=True)
    thread.start()
    listener = started.result()
    try:
        log.info("Listening on %s.", listener.address)
        yield listener
    finally:
        with suppress(RuntimeError):  # the loop has closed already
            listener.loop.call_soon_threadsafe(listener.stop.set)
        thread.join()


async def _serve(sitting: Sitting, started: Future[Listener], ended: Future[None]) -> None:
    switchboard = Switchboard()
    with opened_store(sitting.study) as store, sitting.host() as host:
        server, address = await _server(sitting, store, switchboard, host)
        watch, stop = _Watch(Roster(store), switchboard), asyncio.Event()
        watch.look()
        await server.start()
        started.set_result(Listener(address, switchboard, asyncio.get_running_loop(), stop, ended))
        try:
            while not stop.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), WATCH_INTERVAL_S)
                watch.look()
                if host:
                    host.look()
        finally:
            await server.stop(FAREWELL_S if switchboard.goodbye else 0)


async def _server(
    sitting: Sitting, store: Store, switchboard: Switchboard, host: Host | None
) -> tuple[grpc.aio.Server, Address]:
    study, patience = sitting.study, sitting.patience
    authority, addresses = Authority.load(study), every_address_of(store)
    _require_unexpired(authority, study)
    note_excess(store, sitting.plan)
    welcome = pb.Welcome(
        working_interval_s=patience.timeout_s / 4,
        plan=sitting.plan,
        patience_s=patience.timeout_s * patience.attempts,
    )
    service = Service(study, authority, Door(study, Roster(store), welcome), switchboard, host)
    server = grpc.aio.server(handlers=[service.handler()], options=_OPTIONS)
    healthy = health.aio.HealthServicer()
    await healthy.set("heartrelay.Study", health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(healthy, server)
    if unreachable := None if sitting.listen else why_unreachable(addresses[0]):
        log.warning("%s", unreachable)
    with store:
        store.execute("UPDATE study SET unreachable = ?", (unreachable,))
    bind(server, sitting.listen or addresses[0], authority, addresses)
    return server, sitting.listen or addresses[0]


def _require_unexpired(authority: Authority, study: Path) -> None:
    left, day = authority.expires - datetime.now(UTC), f"{authority.expires:%Y-%m-%d}"
    if left.days < 0:
        raise StudyError(f"{study}: its certificate expired on {day}; `study renew` renews it")
    if left.days < RENEWAL_NOTICE_DAYS:
        log.warning("the study's certificates expire on %s; `study renew` renews them", day)


class _Watch:
    """The store is how the `study` commands talk to a running server."""

    def __init__(self, roster: Roster, switchboard: Switchboard) -> None:
        self._roster, self._switchboard = roster, switchboard
        self._recorded: dict[str, int] | None = None
        self._data_version = None

    def look(self) -> None:
        store, switchboard = self._roster.store, self._switchboard
        (data_version,) = store.execute("PRAGMA data_version").fetchone()
        if data_version != self._data_version:  # another connection has written
            self._data_version = data_version
            switchboard.enforce(self._roster)
        people = {name: len(link.places.admitted) for name, link in switchboard.links.items()}
        if people != self._recorded or switchboard.seen:
            with store:
                self._roster.set_connected(people, switchboard.seen)
            self._recorded = people
            switchboard.seen.clear()
