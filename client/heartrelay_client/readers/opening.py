"""An open file, through any layers of gzip and within the size limits."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from heartrelay_client.readers.limits import (
    MB,
    MOST_BYTES_IN_MEMORY,
    MOST_LAYERS,
    Allowance,
    refuse_bomb,
)
from heartrelay_client.readers.problems import UnsafeError
from heartrelay_shared.basics.errors import InputError

HEAD_BYTES = 8192

ARCHIVE_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, NotImplementedError)


@dataclass
class OpenFile:
    """An open file, on disk or inside an archive."""

    name: str
    stream: "io.BufferedReader[Any]"
    allowance: Allowance
    beside: Callable[[str], AbstractContextManager["OpenFile | None"]]
    """Opens a file by its path from this one's folder, or gives None."""
    layers: int = 0
    size: int | None = None
    warnings: list[str] = field(default_factory=list)

    def head(self) -> bytes:
        return self.stream.peek(HEAD_BYTES)[:HEAD_BYTES]

    def read(self) -> bytes:
        """The whole content."""
        chunks: list[bytes] = []
        size = 0
        while max(size, self.size or 0) <= MOST_BYTES_IN_MEMORY:
            if not (chunk := self.stream.read(MB)):
                return b"".join(chunks)
            chunks.append(chunk)
            size += len(chunk)
        limit = MOST_BYTES_IN_MEMORY // MB
        raise UnsafeError(f"is larger than the limit of {limit} MB for all but XML; split it")


class Unpacking(io.RawIOBase):
    """Counts what comes out of a compressed stream, and ends quietly where that is cut short."""

    def __init__(self, inner: Any, outer: OpenFile, packed: Callable[[], int]) -> None:
        self._inner, self._outer, self._packed = inner, outer, packed
        self._position, self._ended = 0, False

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        size = 0
        try:
            while not self._ended and size < min(len(buffer), HEAD_BYTES):
                chunk = self._inner.read1(len(buffer) - size)
                buffer[size : size + len(chunk)] = chunk
                size += len(chunk)
                self._ended = not chunk
        except EOFError:
            self._ended = True
            self._outer.warnings.append("the archive is cut short; read what came before")
        except ARCHIVE_ERRORS as error:
            raise InputError(f"is a damaged archive: {error}") from error
        self._position += size
        self._outer.allowance.check(size)
        self._outer.allowance.unpacked += size
        refuse_bomb(self._packed(), self._position)
        return size


@contextmanager
def open_file(path: Path) -> Iterator[OpenFile]:
    """The content of a file on disk, less any gzip around it."""

    def beside(relative: str) -> AbstractContextManager[OpenFile | None]:
        other = path.parent / relative
        inside = other.resolve().is_relative_to(path.parent.resolve())
        return open_file(other) if inside and other.is_file() else nullcontext()

    with ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("rb", buffering=HEAD_BYTES))
        size = os.fstat(stream.fileno()).st_size
        if not stream.seekable():  # a pipe
            data = OpenFile(str(path), stream, Allowance(0), beside).read()
            stream, size = io.BufferedReader(io.BytesIO(data)), len(data)
        refuse_bomb(size, size)
        yield without_gzip(OpenFile(str(path), stream, Allowance(size), beside, size=size))


def without_gzip(source: OpenFile) -> OpenFile:
    if not source.head().startswith(b"\x1f\x8b"):
        return source
    unpacked = Unpacking(gzip.GzipFile(fileobj=source.stream), source, source.stream.tell)
    stream = io.BufferedReader(unpacked, HEAD_BYTES)
    layers = one_layer_down(source)
    return without_gzip(
        OpenFile(
            source.name, stream, source.allowance, source.beside, layers, None, source.warnings
        )
    )


def one_layer_down(source: OpenFile) -> int:
    if source.layers == MOST_LAYERS:
        raise UnsafeError(f"has archives nested deeper than the limit of {MOST_LAYERS}")
    return source.layers + 1
