"""Lengths of time, as numbers of seconds or as time deltas. Light to import."""

from datetime import timedelta
from typing import Any


def in_seconds(value: Any) -> Any:
    """A time delta of Python, pandas or NumPy as seconds, whole if they are. All else passes."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":
        seconds = float(value / type(value)(1, "s"))
    else:
        return value
    return int(seconds) if seconds.is_integer() else seconds


def clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    sign = "-" if seconds <= -0.5 else ""
    return sign + (f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}")
