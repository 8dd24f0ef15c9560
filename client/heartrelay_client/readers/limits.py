"""The size limits, which keep a vast file or an archive bomb from filling memory or disk."""

from dataclasses import dataclass

from heartrelay_client.readers.problems import UnsafeError

MB = 10**6
MOST_BYTES = 32_000 * MB
"""Of one file, unpacked. Ten years of Apple Health take up to about 10 GB."""
MOST_BYTES_IN_MEMORY = 500 * MB
"""Of a format that is not streamed: all but XML."""
MOST_EXPANSION = 250
"""Real exports unpack to at most about 50 times their size."""
HARMLESS_BYTES = 32 * MB
MOST_MEMBERS = 200_000
MOST_LAYERS = 4


@dataclass
class Allowance:
    """The bytes that one file on disk may unpack to, over all its layers."""

    packed: int
    unpacked: int = 0

    def check(self, more: int) -> None:
        refuse_bomb(self.packed, self.unpacked + more)


def refuse_bomb(packed: int, unpacked: int) -> None:
    if unpacked > MOST_BYTES:
        raise UnsafeError(f"is larger than the limit of {MOST_BYTES // MB:,} MB, unpacked")
    if unpacked > max(HARMLESS_BYTES, MOST_EXPANSION * packed):
        raise UnsafeError(
            f"unpacks to more than the limit of {MOST_EXPANSION} times its size, as an archive "
            "bomb does. If you trust it, unpack it first"
        )
