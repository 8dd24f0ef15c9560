"""Shamir's (1979) secret sharing, of many secrets at once.

A party shares one secret for each neighbour, among all of its neighbours. PyCryptodome takes
milliseconds for each. Here a secret is eight numbers modulo a prime just below 2¹⁶, and sharing
them all is one product of matrices.
"""

import secrets
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from heartrelay_shared.privacy.masking import threshold

PRIME = 65_521
SECRET_BYTES = 16
ENTROPY_BYTES = 4 * SECRET_BYTES
"""Reducing 64 bits to each number leaves a bias of 2⁻⁴⁸."""


def secret_from(entropy: bytes) -> bytes:
    """A secret that can be shared, from ENTROPY_BYTES of uniform bytes."""
    return _as_bytes(_uniform(entropy))


def split(secret: bytes, holders: int) -> list[bytes]:
    """A share for each holder, as long as `secret`, which may be several end to end."""
    constant = _as_numbers(secret)
    degree = threshold(holders) - 1
    random = _uniform(secrets.token_bytes(8 * degree * len(constant)))
    polynomials = np.vstack([constant, random.reshape(degree, len(constant))])
    return [_as_bytes(share) for share in _powers(holders) @ polynomials % PRIME]


def combine(shares: Mapping[int, bytes], holders: int) -> bytes | None:
    """The secret from shares by their holder's place, or None if there are too few."""
    places = tuple(sorted(shares)[: threshold(holders)])
    if len(places) < threshold(holders):
        return None
    values = _as_numbers(b"".join(shares[place] for place in places)).reshape(len(places), -1)
    return _as_bytes(_lagrange_weights(places) @ values % PRIME)


@lru_cache(maxsize=8)
def _powers(holders: int) -> NDArray[np.int64]:
    degrees = range(threshold(holders))
    return np.array([[pow(x, d, PRIME) for d in degrees] for x in range(1, holders + 1)], np.int64)


@lru_cache(maxsize=1024)
def _lagrange_weights(places: tuple[int, ...]) -> NDArray[np.int64]:
    """What each share counts for in the polynomial's value at zero."""
    weights = []
    for own in places:
        above = below = 1
        for other in places:
            if other != own:
                above, below = above * (other + 1) % PRIME, below * (other - own) % PRIME
        weights.append(above * pow(below, -1, PRIME) % PRIME)
    return np.array(weights, np.int64)


def _uniform(entropy: bytes) -> NDArray[np.int64]:
    return (np.frombuffer(entropy, "<u8") % PRIME).astype(np.int64)


def _as_numbers(data: bytes) -> NDArray[np.int64]:
    return np.frombuffer(data, "<u2").astype(np.int64)


def _as_bytes(numbers: NDArray[np.int64]) -> bytes:
    return numbers.astype("<u2").tobytes()
