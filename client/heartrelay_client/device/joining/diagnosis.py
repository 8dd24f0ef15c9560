"""Why TLS failed, in words. gRPC reports every such failure as a server that is away."""

import socket
import ssl
from datetime import UTC, datetime

from cryptography.exceptions import InvalidSignature

from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address

PROBE_TIMEOUT_S = 3.0
# OpenSSL's X509_V_ERR codes.
_NOT_YET_VALID, _EXPIRED, _WRONG_HOST_NAME, _WRONG_IP_ADDRESS = 9, 10, 62, 64


def fault_in_own(certificate: str, authority: str, owner: str) -> str | None:
    """What the server would hold against this certificate. `owner` is "the device's", say."""
    own = keys.certificate(certificate)
    try:
        own.verify_directly_issued_by(keys.certificate(authority))
    except (ValueError, TypeError, InvalidSignature):
        return f"{owner} certificate is another study's"
    if own.not_valid_after_utc < datetime.now(UTC):
        expiry = f"{own.not_valid_after_utc:%Y-%m-%d}"
        return f"{owner} certificate expired on {expiry}; ask for a new invitation"
    return None


def fault_in_server(address: Address, authority: str, server_name: str) -> str | None:
    """None if the server cannot be reached at all, or is in order."""
    context = ssl.create_default_context(cadata=authority)
    context.set_alpn_protocols(["h2"])
    try:
        with socket.create_connection((address.host, address.port), PROBE_TIMEOUT_S) as plain:
            context.wrap_socket(plain, server_hostname=server_name).close()
    except ssl.SSLCertVerificationError as error:
        server = f"the server at {address}"
        if error.verify_code in (_WRONG_HOST_NAME, _WRONG_IP_ADDRESS):
            return f"wrong host name: the certificate of {server} is not for {server_name}"
        if error.verify_code == _EXPIRED:
            return f"the certificate of {server} has expired, or this device's clock is ahead"
        if error.verify_code == _NOT_YET_VALID:
            return f"the certificate of {server} is not valid yet; is this device's clock behind?"
        return f"{server} has another study's certificate, not that of this invitation"
    except OSError:
        pass
    return None
