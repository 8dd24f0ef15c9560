"""Finding a person's usable runs among their files. A file is parsed once."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from heartrelay_client.data.cache import Cache, CacheEntry, code_version, key_of
from heartrelay_client.data.suitability import ignored_effort, lacking, other_sport
from heartrelay_client.readers import read_recordings, select_runs
from heartrelay_client.readers.frames import FRAME
from heartrelay_client.readers.strava import listed_sport
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.model.presets import load_spec
from heartrelay_shared.model.spec import ModelSpec


def file_key(path: Path, options: ReadOptions) -> str:
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        content = str(error)
    given = sorted((name, value) for name, value in options.items() if value is not None)
    return key_of(
        code_version(
            "readers/**/*.py", "recordings/*.py", "basics/plurals.py", "model/channels.py"
        ),
        str(path),
        content,
        listed_sport(path),
        given,
    )


def read_files(
    files: Sequence[Path], options: ReadOptions, cache: Cache
) -> tuple[list[Recording], list[str]]:
    """The recordings in these files, and a line for each file that could not be read."""
    recordings, notices = [], []
    for path in files:
        key = file_key(path, options)
        if entry := cache.load(key):
            recordings += _from_entry(entry)
            continue
        try:
            found = read_recordings(path, **options)
        except InputError as error:
            notices.append(f"skipped {error}")
        else:
            cache.store(key, _to_entry(found))
            recordings += found
    return recordings, notices


def for_model(options: ReadOptions, spec: ModelSpec) -> ReadOptions:
    """The same options, reading the model's own channels too."""
    if not spec.channels:
        return options
    return options | {"channels": [*(options.get("channels") or ()), *spec.channels]}


def usable_runs(
    recordings: list[Recording], spec: ModelSpec | None = None
) -> tuple[list[Recording], list[str]]:
    """The runs that a model can learn from, oldest first, and a line for each doubt or omission.

    Without a `spec`, these are the runs with heart rate and speed.
    """
    model = spec or load_spec("running")
    runs, notices = select_runs(recordings, model.sports)
    usable = []
    for run in runs:
        readings = run.heart_rate_bpm[is_plausible(run.heart_rate_bpm)]
        if not len(readings):
            notices.append(f"skipped {run.source}: has no heart rate between 30 and 230 bpm")
        elif readings.min() == readings.max():
            notices.append(f"skipped {run.source}: its heart rate never changes")
        elif channel := lacking(run, model):
            notices.append("; ".join([f"skipped {run.source}: has no {channel}", *run.warnings]))
        else:
            usable.append(run)
    doubts = [doubt for run in usable if (doubt := other_sport(run, model))]
    if len(doubts) > 1:
        doubts = [f"{doubts[0]}; {counted(len(doubts) - 1, 'more recording')} likewise"]
    return usable, [*notices, *doubts, *(ignored_effort(usable, spec) if spec else ())]


def numbered(recordings: Sequence[Recording]) -> list[Recording]:
    """Name those that came from arrays or frames by their place, which also keeps their order."""
    return [
        replace(run, source=f"run {number}")
        if run.source.startswith((Recording.source, FRAME))
        else run
        for number, run in enumerate(recordings, 1)
    ]


def fingerprint(run: Recording) -> str:
    """Model files store this, so it must not change between releases."""
    rows = np.column_stack([run.elapsed_s, run.heart_rate_bpm, run.speed_mps])
    thousandths = np.nan_to_num(rows * 1000, nan=-1).clip(-1e15, 1e15).round().astype("<i8")
    return hashlib.sha256(thousandths.tobytes()).hexdigest()[:16]


def _to_entry(recordings: list[Recording]) -> CacheEntry:
    entry = CacheEntry([], {})
    for index, recording in enumerate(recordings):
        values = {field.name: getattr(recording, field.name) for field in fields(recording)}
        columns = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        for group in ("auxiliary", "extra"):
            columns |= {f"{group} {name}": value for name, value in values.pop(group).items()}
        plain = {name: value for name, value in values.items() if name not in columns}
        plain["start"] = recording.start and recording.start.isoformat()
        entry.facts.append([plain, {name: len(column) for name, column in columns.items()}])
        entry.arrays[str(index)] = np.concatenate(list(columns.values()))
    return entry


def _from_entry(entry: CacheEntry) -> list[Recording]:
    recordings = []
    for index, (plain, lengths) in enumerate(entry.facts):
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in plain.items()
        }
        values["start"] = plain["start"] and datetime.fromisoformat(plain["start"])
        values |= {"auxiliary": {}, "extra": {}}
        columns = np.split(entry.arrays[str(index)], np.cumsum(list(lengths.values()))[:-1])
        for name, column in zip(lengths, columns, strict=True):
            group, _, key = name.rpartition(" ")
            (values[group] if group else values)[key] = column
        recordings.append(Recording(**values))
    return recordings
