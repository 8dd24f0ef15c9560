"""gRPC settings that the two ends must agree on, and dialling with them."""

import grpc

from heartrelay_shared.link.address import Address
from heartrelay_shared.link.keys import Identity
from heartrelay_shared.link.wire import LARGEST_MESSAGE_BYTES

NOT_ENROLLED = "this certificate is not that of an enrolled device"
"""The one refusal that a device can mend by itself: a restored study has lost its enrolment."""
LONGEST_BACKOFF_S = 5.0
PING_INTERVAL_MS, PING_TIMEOUT_MS = 11_000, 9_000
"""Together, the longest that a dead link goes unnoticed. The first release's server hangs up on a
device that pings every 10 s or less."""
OPTIONS = (
    # Above our own limit, so that the sender of an oversized reply can be named.
    ("grpc.max_receive_message_length", 4 * LARGEST_MESSAGE_BYTES),
    # Pings keep routers from forgetting an idle stream, and reveal a dead one.
    ("grpc.keepalive_time_ms", PING_INTERVAL_MS),
    ("grpc.keepalive_timeout_ms", PING_TIMEOUT_MS),
    ("grpc.http2.ping_timeout_ms", PING_TIMEOUT_MS),  # else gRPC waits a minute for each ping
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
)


def open_channel(
    address: Address, authority: str, identity: Identity, server_name: str | None = None
) -> grpc.Channel:
    """A connection of its own, to a server that has the authority's word for `server_name`."""
    credentials = grpc.ssl_channel_credentials(
        authority.encode(), identity.key.encode(), identity.certificate.encode()
    )
    options = [
        *OPTIONS,
        ("grpc.use_local_subchannel_pool", 1),  # a shared one would add gRPC's back-off to ours
        ("grpc.ssl_target_name_override", server_name or address.host),
        ("grpc.enable_http_proxy", int(not address.is_loopback)),
    ]
    return grpc.secure_channel(f"dns:///{address}", credentials, options)
