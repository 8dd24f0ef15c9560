"""Opening the server's port, and saying why that fails or is of no use."""

import errno
import ipaddress
import socket
from contextlib import suppress

import grpc

from heartrelay_server.study.authority import Authority
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.link.address import Address


def bind(
    server: grpc.aio.Server, listen: Address, authority: Authority, dialled: list[Address]
) -> None:
    _require_free(listen)
    key, certificate = authority.server_identity(*dialled)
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


def why_unreachable(address: Address) -> str | None:
    """Debian, for one, maps a machine's own name to 127.0.1.1."""
    if address.is_loopback:
        return None
    try:
        places = {str(entry[-1][0]) for entry in socket.getaddrinfo(address.host, address.port)}
    except socket.gaierror:
        return None
    if not all(ipaddress.ip_address(place).is_loopback for place in places):
        return None
    return (
        f"no other machine can reach the server, as {address.host} means the loopback address "
        f"{min(places)} here; serve with --listen 0.0.0.0:{address.port}"
    )


def allow_many_connections() -> None:
    """The usual limit of 1,024 open files would cap the fleet, and let idle strangers fill it."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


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
