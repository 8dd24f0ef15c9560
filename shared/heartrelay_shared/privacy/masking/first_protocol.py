"""Masks and shares as devices of release 0.1 make them, for a group that has such a device."""

from collections.abc import Mapping

from heartrelay_shared.privacy.masking import primitives, threshold

PHASES = ("offer_keys", "share_secrets", "answer", "unmask")
SEALED_BYTES = 2 * primitives.SEED_BYTES + primitives.SEAL_BYTES


def pairwise_masks(key_seed: bytes, seat: int, peers: Mapping[int, bytes], length: int) -> int:
    own = primitives.private_key(key_seed)
    return sum(
        primitives.pair_mask(primitives.agree(own, key), seat, peer, length)
        for peer, key in peers.items()
    )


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
