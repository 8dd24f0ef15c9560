"""The gRPC server, on an event loop in a thread of its own."""

import asyncio
import errno
import socket
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from heartrelay_server.study.authority import Authority
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.service import Service
from heartrelay_server.study.store import address_of, opened_store
from heartrelay_server.study.switchboard import Call, Outcome, Person, Switchboard
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.link import connections
from heartrelay_shared.link.address import Address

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

    def outcomes(self, calls: Sequence[Call], timeout_s: float | None) -> Iterator[Outcome]:
        """In order, each as soon as it is known, so that the server works while devices do."""
        job = self.switchboard.exchange(calls, timeout_s)
        exchanging = asyncio.run_coroutine_threadsafe(job, self.loop)
        try:
            for call in calls:
                self._wait_for(call.outcome, exchanging)
                yield call.outcome.result(0)
            self._wait_for(exchanging)
        finally:
            exchanging.cancel()

    def _wait_for(self, *either: Future[Any]) -> None:
        """If the server has failed, that is the error."""
        for future in wait([*either, self.ended], return_when=FIRST_COMPLETED).done:
            future.result()

    def people(self) -> list[Person]:
        """Everyone whose device is connected."""
        if self.ended.done():
            self.ended.result()
        links = self.switchboard.links.copy().values()
        return [Person(link.device, number) for link in links for number in link.participants]

    def say_goodbye(self, error: str = "") -> None:
        self.loop.call_soon_threadsafe(self.switchboard.say_goodbye, error)


@contextmanager
def listening(study: Path, listen: Address | None, timeout_s: float) -> Iterator[Listener]:
    _allow_many_connections()
    started: Future[Listener] = Future()
    ended: Future[None] = Future()

    def work() -> None:
        try:
            ended.set_result(asyncio.run(_serve(study, listen, timeout_s, started, ended)))
        except Exception as error:
            (ended if started.done() else started).set_exception(error)

    thread = threading.Thread(target=work, name="heartrelay listener", daemon=True)
    thread.start()
    listener = started.result()
    try:
        yield listener
    finally:
        with suppress(RuntimeError):  # the loop has closed already
            listener.loop.call_soon_threadsafe(listener.stop.set)
        thread.join()


async def _serve(
    study: Path,
    listen: Address | None,
    timeout_s: float,
    started: Future[Listener],
    ended: Future[None],
) -> None:
    with opened_store(study) as store:
        authority, roster, switchboard = Authority.load(study), Roster(store), Switchboard()
        if authority.expires < datetime.now(UTC):
            raise StudyError(f"{study}: its certificate expired on {authority.expires:%Y-%m-%d}")
        address = address_of(store)
        service = Service(authority, roster, switchboard, timeout_s)
        server = grpc.aio.server(handlers=[service.handler()], options=_OPTIONS)
        healthy = health.aio.HealthServicer()
        await healthy.set("heartrelay.Study", health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(healthy, server)
        _bind(server, listen or address, authority, address)
        watch, stop = _Watch(roster, switchboard), asyncio.Event()
        watch.look()
        await server.start()
        loop = asyncio.get_running_loop()
        started.set_result(Listener(listen or address, switchboard, loop, stop, ended))
        try:
            while not stop.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), WATCH_INTERVAL_S)
                watch.look()
        finally:
            await server.stop(FAREWELL_S if switchboard.goodbye else 0)


class _Watch:
    """The store is how `study revoke` and `study status` talk to a running server."""

    def __init__(self, roster: Roster, switchboard: Switchboard) -> None:
        self._roster, self._switchboard = roster, switchboard
        self._recorded: dict[str, int] | None = None

    def look(self) -> None:
        self._switchboard.enforce_revocations(*self._roster.revoked())
        people = {name: len(link.participants) for name, link in self._switchboard.links.items()}
        if people != self._recorded:
            with self._roster.store:
                self._roster.set_connected(people)
            self._recorded = people


def _bind(server: grpc.aio.Server, listen: Address, authority: Authority, dialled: Address) -> None:
    _require_free(listen)
    key, certificate = authority.server_identity(dialled)
    credentials = grpc.ssl_server_credentials(
        [(key.encode(), certificate.encode())],
        authority.certificate.encode(),
        require_client_auth=True,
    )
    try:
        server.add_secure_port(str(listen), credentials)
    except RuntimeError:
        raise StudyError(
            f"cannot listen on {listen}, which is not an address of this machine or needs "
            f"privileges; --listen gives another, such as 0.0.0.0:{listen.port}"
        ) from None


def _require_free(listen: Address) -> None:
    """gRPC gives no cause for a failure, and makes do with some of a name's addresses."""
    with suppress(socket.gaierror):
        for family, *_, place in socket.getaddrinfo(listen.host, listen.port):
            try:
                socket.create_server(place, family=family).close()
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    raise StudyError(
                        f"cannot listen on {listen}: the port is busy, in use by another program"
                    ) from None


def _allow_many_connections() -> None:
    """The usual limit of 1,024 open files would cap the fleet, and let idle strangers fill it."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
