"""Telling a file's format from its content, and reading it, archives and folders included.

A format's reader is imported when it is first needed, so a plain table loads no FIT profile.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

from heartrelay_client.read_options import ReadOptions, check_options
from heartrelay_client.readers.draft import Draft, finish
from heartrelay_client.readers.problems import NotARecordingError, UnsafeError, counted, listed
from heartrelay_client.readers.sources import Archive, Source, files_in, open_archive, open_file
from heartrelay_client.readers.tables.layout import Table, table_from_bytes, table_from_rows
from heartrelay_client.readers.tables.recordings import column_of, drafts_of
from heartrelay_client.readers.tables.spreadsheets import is_workbook, sheets_of
from heartrelay_client.readers.text import decode, preview
from heartrelay_client.readers.xml_stream import root_of
from heartrelay_client.recording import Recording
from heartrelay_shared.arrays import Floats
from heartrelay_shared.errors import InputError
from heartrelay_shared.files import PathLike
from heartrelay_shared.progress import log

Opener = Callable[[], AbstractContextManager[Source]]
_KNOWN = "FIT, TCX, GPX, Polar, Fitbit, Apple Health, RR text, CSV, .xlsx or .ods"


def read_recordings(path: PathLike, **options: Unpack[ReadOptions]) -> list[Recording]:
    """Every recording in a file, archive or folder: at least one, else InputError.

    The option `person` keeps that person's. Nothing is logged: each has its own warnings.
    """
    check_options(options)
    if Path(path).is_dir():
        files = [(str(file), partial(open_file, file)) for file in files_in(path)]
        found = _read_many(str(path), files, options)
    else:
        found = _read_one(str(path), partial(open_file, Path(path)), options)
    person = options.get("person")
    kept = [each for each in found if person is None or each.person in (None, str(person))]
    if not kept:
        people = list(dict.fromkeys(each.person for each in found if each.person))
        raise InputError(f"{path}: has no person {person!r}, only {listed(people)}")
    return kept


def read_column(
    path: PathLike, name: str | None, **options: Unpack[ReadOptions]
) -> tuple[Floats | None, Floats] | None:
    """The times, if any, and values of a table's column, with its zeros and negatives.

    With no name, the only numeric column that is not a time. None where there is no such
    column, or the file is no table. Logs the table's warnings.
    """
    check_options(options)
    if Path(path).is_dir():
        return None
    with _named(str(path)), open_file(Path(path)) as source:
        for table in _tables(source):
            if (column := column_of(table, name, options)) is not None:
                for warning in source.warnings + table.notes.warnings:
                    log.warning("%s: %s", path, warning)
                return column
    return None


@contextmanager
def _named(name: str) -> Iterator[None]:
    """Put the file's name before any error about it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(name):
            raise
        raise type(error)(f"{name}: {error}") from error
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error


def _kind(source: Source) -> str:
    head = source.head()
    if head[8:12] == b".FIT":
        return "fit"
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return "zip"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or locked Office file; save it as .xlsx or CSV")
    text = preview(head)
    if text is None or text.startswith("%PDF"):
        raise NotARecordingError(f"is not in a known format: {_KNOWN}")
    if re.match(r"<[?!]|<[\w:]+(\s+[\w:]+\s*=|>\s*<)", text):
        return "xml"
    if re.search(r"(?:^|[\r\n])\[Params\]", text, re.IGNORECASE):
        return "hrm"
    return "json" if re.match(r"\{|\[\s*([{\]\[]|$)", text) else "table"


def _read_one(name: str, opener: Opener, options: ReadOptions) -> list[Recording]:
    with _named(name), opener() as source:
        kind = _kind(source)
        if kind != "zip":
            drafts = _drafts(source, kind, options)
        else:
            with open_archive(source) as archive:
                if not is_workbook(archive):
                    return _read_archive(archive, options)
                drafts = _workbook_drafts(archive, options)
        drafts[-1].notes.warnings += source.warnings
        if len(drafts) == 1:
            return [finish(drafts[0], name)]
        return [finish(draft, f"{name} (part {n})") for n, draft in enumerate(drafts, 1)]


def _drafts(source: Source, kind: str, options: ReadOptions) -> list[Draft]:
    if kind == "table":
        return drafts_of(table_from_bytes(_whole_lines(source)), options)
    if kind == "fit":
        from heartrelay_client.readers.fit import read_fit

        return read_fit(source.read())
    from heartrelay_client.readers import apple, json_exports, polar_hrm, tracks

    if kind == "hrm":
        return polar_hrm.read_hrm(decode(_whole_lines(source)))
    if kind == "json":
        return json_exports.read_json(decode(source.read()), options)
    root = root_of(preview(source.head()) or "")
    if root == "healthdata":
        return apple.read_apple(source)
    if root in ("gpx", "trainingcenterdatabase"):
        return tracks.read_tracks(source, tracks.GPX if root == "gpx" else tracks.TCX)
    raise NotARecordingError(f"is XML or HTML (<{root}>), but not TCX, GPX or Apple Health")


def _whole_lines(source: Source) -> bytes:
    """The content, less the half line at the end of an archive that was cut short."""
    data = source.read()
    return data[: data.rfind(b"\n") + 1] if source.warnings else data


def _tables(source: Source) -> Iterator[Table]:
    """The table of a text file, the sheets of a workbook, or those of an archive's only file."""
    kind = _kind(source)
    if kind == "table":
        yield table_from_bytes(_whole_lines(source))
    elif kind == "zip":
        with open_archive(source) as archive:
            if is_workbook(archive):
                for _, rows in sheets_of(archive):
                    try:
                        yield table_from_rows(rows)
                    except NotARecordingError:
                        continue
            elif len(archive.names) == 1:
                with archive.open(archive.names[0]) as member:
                    yield from _tables(member)


def _workbook_drafts(archive: Archive, options: ReadOptions) -> list[Draft]:
    drafts: list[Draft] = []
    errors: list[InputError] = []
    for title, rows in sheets_of(archive):
        try:
            with _named(f"sheet {title!r}"):
                drafts += drafts_of(table_from_rows(rows), options, "spreadsheet")
        except InputError as error:
            errors.append(error)
    faults = [error for error in errors if not isinstance(error, NotARecordingError)]
    if not drafts:
        raise (*faults, *errors, NotARecordingError("has no sheets"))[0]
    drafts[0].notes.warnings += [f"left out {fault}" for fault in faults]
    drafts[0].notes.dropped += [str(error) for error in errors if error not in faults]
    return drafts


def _read_archive(archive: Archive, options: ReadOptions) -> list[Recording]:
    name = archive.source.name

    def members() -> Iterator[tuple[str, Opener]]:
        # Shallow files first: an Apple export claims the routes in the folder below it.
        for member in sorted(archive.names, key=lambda member: member.count("/")):
            if member not in archive.opened_beside:
                yield f"{name}/{member}", partial(archive.open, member)

    return _read_many(name, members(), options)


def _read_many(
    name: str, files: Iterable[tuple[str, Opener]], options: ReadOptions
) -> list[Recording]:
    """The recordings among several files. The first of them tells of the files left out."""
    found: list[Recording] = []
    faults: list[InputError] = []
    others: dict[str, InputError] = {}
    for file, opener in files:
        try:
            found += _read_one(file, opener, options)
        except UnsafeError:
            raise
        except NotARecordingError as error:
            others[file.removeprefix(name).lstrip("/\\")] = error
        except InputError as error:
            faults.append(error)
    if not found:
        if faults or len(others) == 1:
            raise (*faults, *others.values())[0]
        holds = f"only {listed(list(others))}" if others else "and no files"
        raise NotARecordingError(f"{name}: holds no recording, {holds}")
    warnings = tuple(f"left out {fault}" for fault in faults)
    dropped = [f"{counted(len(others), 'file')} of other kinds: {listed(list(others), 3)}"]
    first = found[0]
    found[0] = replace(
        first,
        warnings=first.warnings + warnings,
        dropped=(*first.dropped, *(dropped if others else ())),
    )
    return found
