"""What a reader has to say about a file, short of refusing it, and the kinds of refusal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

from heartrelay_shared.basics.errors import InputError


class NotARecordingError(InputError):
    """The file is something else, such as a photo. An export of a whole account has many."""


class UnsafeError(InputError):
    """The file is too large or is built to do harm. Nothing in the same archive is read."""


@dataclass
class Notes:
    """Lines for `Recording.warnings`, `.assumed` and `.dropped`."""

    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def copy(self) -> Self:
        return type(self)([*self.warnings], [*self.assumed], [*self.dropped])


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


@contextmanager
def named(name: str) -> Iterator[None]:
    """Put the file's name before any error about it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(name):
            raise
        raise type(error)(f"{name}: {error}") from error
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error
