"""What can be wrong with an interval."""

from enum import IntEnum


class Fault(IntEnum):
    NONE = 0
    MISSING = 1
    """The file has no value for it."""
    MISSED = 2
    """It spans beats that were not recorded."""
    EXTRA = 3
    """A false beat cut it short."""
    ECTOPIC = 4
    """It ends or starts at a premature beat."""
    NOISE = 5
    """It is far from its neighbours, in none of these ways."""
