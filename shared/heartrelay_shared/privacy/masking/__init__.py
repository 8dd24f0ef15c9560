"""What both sides need for masked sums (Bonawitz et al. 2017). docs/privacy.md has the protocol."""

SMALLEST_GROUP = 3
"""Either of two people could subtract their own terms from the sum."""


def threshold(holders: int) -> int:
    """The shares that rebuild a secret: a majority, so that both of a device's cannot be had."""
    return holders // 2 + 1
