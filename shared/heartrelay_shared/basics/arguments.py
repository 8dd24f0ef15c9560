"""Checks of what a user passes. Light to import."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import cast, get_args

from heartrelay_shared.basics.errors import InputError


def require_choice(name: str, value: object, choices: object) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}")


def require_whole(name: str, value: object, lowest: int, highest: int = 10**9) -> None:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def require_seconds(name: str, value: object) -> None:
    """None stands for no limit."""
    if value is not None and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"{name} must be a number of seconds, at least 0, not {value!r}")


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InputError(f"{name} must be at least 0 and below 1, not {value!r}")


def require_between(
    name: str, value: object, lowest: float, highest: float, unit: str = ""
) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and lowest <= float(cast(float, value)) <= highest):
        limits = f"{lowest:g} to {highest:g} {unit}".rstrip()
        raise InputError(f"{name} must be a number from {limits}, not {value!r}")


def require_label(name: str, value: object) -> None:
    if not (isinstance(value, str) and value.strip() and value.isprintable() and len(value) <= 80):
        raise InputError(f"{name} must be one line of up to 80 characters, not {value!r:.100}")


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the place before the message of any bad input that the block meets."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
