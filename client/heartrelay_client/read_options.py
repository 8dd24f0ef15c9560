"""What a user can say to settle an ambiguous file. Light to import, for the command line."""

from typing import Literal, TypedDict

SpeedUnit = Literal["m/s", "km/h", "mph", "min/km", "min/mi"]


class ReadOptions(TypedDict, total=False):
    """Keyword arguments of every function that reads files."""

    speed_unit: SpeedUnit | None
