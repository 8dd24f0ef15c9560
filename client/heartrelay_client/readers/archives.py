"""The members of a zip file. Nothing is unpacked under the name that an archive gives it."""

import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import PurePosixPath
from typing import IO

from heartrelay_client.readers.folders import is_litter, natural_order
from heartrelay_client.readers.limits import MB, MOST_MEMBERS, refuse_bomb
from heartrelay_client.readers.opening import (
    ARCHIVE_ERRORS,
    HEAD_BYTES,
    OpenFile,
    Unpacking,
    one_layer_down,
    without_gzip,
)
from heartrelay_client.readers.problems import UnsafeError, quoted
from heartrelay_shared.basics.errors import InputError


class Archive:
    """A zip file whose directory has passed the checks."""

    def __init__(self, source: OpenFile, file: IO[bytes]) -> None:
        self.source, self.file = source, file
        self._layers = one_layer_down(source)
        try:
            self._zip = zipfile.ZipFile(file)
        except (*ARCHIVE_ERRORS, ValueError, OSError) as error:
            raise InputError(f"is a damaged or incomplete zip archive: {error}") from error
        entries = self._zip.infolist()
        if len(entries) > MOST_MEMBERS:
            raise UnsafeError(f"holds more than the limit of {MOST_MEMBERS:,} files")
        self.unpacked_size = sum(entry.file_size for entry in entries)
        source.allowance.check(self.unpacked_size)
        self._entries: dict[str, zipfile.ZipInfo] = {}
        for entry in entries:
            path = PurePosixPath(entry.filename.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts or re.match(r"[A-Za-z]:/", str(path)):
                raise UnsafeError(f"has a path that escapes the archive: {quoted(entry.filename)}")
            refuse_bomb(entry.compress_size, entry.file_size)
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # Python unpacks the others without a bound on memory.
                raise InputError("uses a compression other than deflate; unpack it first")
            if entry.flag_bits & 1:
                raise InputError("is locked with a password; unpack it first")
            if not entry.filename.endswith("/") and not any(map(is_litter, path.parts)):
                name = str(path)
                while name in self._entries:  # zip allows one name twice
                    name += " (again)"
                self._entries[name] = entry
        self.names = sorted(self._entries, key=natural_order)
        self.opened_beside: set[str] = set()
        """The members that another member has read as a part of itself."""

    @contextmanager
    def open(self, name: str) -> Iterator[OpenFile]:
        def beside(relative: str) -> AbstractContextManager[OpenFile | None]:
            other = str(PurePosixPath(name).parent / relative)
            self.opened_beside.add(other)
            return self.open(other) if other in self._entries else nullcontext()

        entry, outer = self._entries[name], self.source
        try:
            member = self._zip.open(entry)
        except (*ARCHIVE_ERRORS, ValueError, OSError) as error:
            raise InputError(f"is a damaged archive: {error}") from error
        with member:
            unpacked = Unpacking(member, outer, lambda: entry.compress_size)
            stream = io.BufferedReader(unpacked, HEAD_BYTES)
            label = f"{outer.name}/{name}"
            yield without_gzip(
                OpenFile(label, stream, outer.allowance, beside, self._layers, entry.file_size)
            )


@contextmanager
def open_archive(source: OpenFile) -> Iterator[Archive]:
    if source.stream.seekable():
        yield Archive(source, source.stream)
        return
    # A zip is read from its end, which an archive inside another cannot reach.
    with tempfile.SpooledTemporaryFile(64 * MB) as copy:
        shutil.copyfileobj(source.stream, copy)
        yield Archive(source, copy)
