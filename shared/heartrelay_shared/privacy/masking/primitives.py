"""Keys, masks and shares, each from an established library: X25519, HKDF, AES and Shamir."""

from collections.abc import Mapping

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from heartrelay_shared.privacy.masking import fixed_point, threshold

SEED_BYTES = 16
SEALED_BYTES = 2 * SEED_BYTES + 16


def private_key(seed: bytes) -> X25519PrivateKey:
    """Sharing the short seed is half the work of sharing the key, at the curve's own strength."""
    return X25519PrivateKey.from_private_bytes(_derive(seed, b"key"))


def public_key(seed: bytes) -> bytes:
    return private_key(seed).public_key().public_bytes_raw()


def agree(own: X25519PrivateKey, theirs: bytes) -> bytes:
    """Raises ValueError for a public key that is malformed or of low order."""
    return own.exchange(X25519PublicKey.from_public_bytes(theirs))


def mask(secret: bytes, length: int) -> int:
    """A uniform element of the ring that holds `length` terms."""
    stream = Cipher(algorithms.AES(_derive(secret, b"mask")), modes.CTR(bytes(16))).encryptor()
    return fixed_point.from_bytes(stream.update(bytes(length * fixed_point.LANE_BYTES)))


def pairwise_masks(key_seed: bytes, seat: int, peers: Mapping[int, bytes], length: int) -> int:
    """Of each pair, the lower seat adds their common mask and the higher subtracts it."""
    own = private_key(key_seed)
    return sum(
        mask(agree(own, key), length) * (1 if seat < peer else -1) for peer, key in peers.items()
    )


def seal(secret: bytes, sender: int, shares: bytes) -> bytes:
    """A pair's key serves one sum, and so two messages, which the sender's seat tells apart."""
    return AESGCM(_derive(secret, b"seal")).encrypt(sender.to_bytes(12), shares, None)


def unseal(secret: bytes, sender: int, sealed: bytes) -> bytes:
    """Raises InvalidTag unless the sender sealed exactly this."""
    return AESGCM(_derive(secret, b"seal")).decrypt(sender.to_bytes(12), sealed, None)


def split(seed: bytes, seats: list[int]) -> dict[int, bytes]:
    """A share for each seat."""
    from Crypto.Protocol.SecretSharing import Shamir  # loaded only by those who mask

    shares = Shamir.split(threshold(len(seats)), len(seats), seed, ssss=False)
    return {seat: share for seat, (_, share) in zip(sorted(seats), shares, strict=True)}


def combine(shares: Mapping[int, bytes], seats: list[int]) -> bytes | None:
    """The seed that was split among `seats`, or None if too few of them gave a share."""
    from Crypto.Protocol.SecretSharing import Shamir

    given = [(x, shares[seat]) for x, seat in enumerate(sorted(seats), 1) if seat in shares]
    needed = threshold(len(seats))
    return Shamir.combine(given[:needed], ssss=False) if len(given) >= needed else None


def _derive(secret: bytes, purpose: bytes) -> bytes:
    return HKDF(SHA256(), 32, salt=None, info=b"heartrelay " + purpose).derive(secret)
