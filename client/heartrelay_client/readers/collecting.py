"""Collecting the recordings in a file, archive or folder."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

from heartrelay_client.readers.archives import Archive, open_archive
from heartrelay_client.readers.draft import finish
from heartrelay_client.readers.folders import files_in, is_covariates
from heartrelay_client.readers.formats import kind_of, read_drafts, tables_in, workbook_drafts
from heartrelay_client.readers.opening import Source, open_file
from heartrelay_client.readers.problems import (
    NotARecordingError,
    UnsafeError,
    listed,
    named,
)
from heartrelay_client.readers.tables.recordings import column_of
from heartrelay_client.readers.tables.spreadsheets import is_workbook
from heartrelay_client.recordings.read_options import ReadOptions, check_options
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.progress import log

Opener = Callable[[], AbstractContextManager[Source]]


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
    with named(str(path)), open_file(Path(path)) as source:
        for table in tables_in(source):
            if (column := column_of(table, name, options)) is not None:
                for warning in source.warnings + table.notes.warnings:
                    log.warning("%s: %s", path, warning)
                return column
    return None


def _read_one(name: str, opener: Opener, options: ReadOptions) -> list[Recording]:
    with named(name), opener() as source:
        if is_covariates(Path(name).name):
            raise NotARecordingError(
                "has the name of a table of people or runs; rename it if it is a recording"
            )
        kind = kind_of(source)
        if kind != "zip":
            drafts = read_drafts(source, kind, options)
        else:
            with open_archive(source) as archive:
                if not is_workbook(archive):
                    return _read_archive(archive, options)
                drafts = workbook_drafts(archive, options)
        drafts[-1].notes.warnings += source.warnings
        if len(drafts) == 1:
            return [finish(drafts[0], name)]
        return [finish(draft, f"{name} (part {n})") for n, draft in enumerate(drafts, 1)]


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
