"""The arguments that may be either a path or the object itself."""

import os
from collections.abc import Iterable
from pathlib import Path

from heartrelay_client.data.cache import Cache
from heartrelay_client.data.runs import for_model, numbered, read_files, usable_runs
from heartrelay_client.data.suitability import in_words
from heartrelay_client.readers import files_in
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import log
from heartrelay_shared.model.file import load_model
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.trained import Model

Runs = PathLike | Recording | Iterable[PathLike | Recording]


def model_from(model: Model | PathLike) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def recordings_from(runs: Runs, options: ReadOptions) -> tuple[list[Recording], list[str]]:
    """Everything in these files, folders and recordings, and a line for each unreadable file."""
    given = [runs] if isinstance(runs, str | os.PathLike | Recording) else list(runs)
    paths = [Path(run) for run in given if not isinstance(run, Recording)]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: does not exist")
    files = [file for path in paths for file in files_in(path)]
    recordings, notices = read_files(files, options, Cache())
    return recordings + numbered([run for run in given if isinstance(run, Recording)]), notices


def usable_runs_from(
    runs: Runs, options: ReadOptions, spec: ModelSpec | None = None
) -> list[Recording]:
    """One person's runs, oldest first. What is skipped is logged, or is the error if all is."""
    recordings, unreadable = recordings_from(runs, for_model(options, spec) if spec else options)
    usable, left_out = usable_runs(recordings, spec)
    effort = in_words(spec.effort) if spec else "speed"
    return at_least_one(usable, unreadable + left_out, f"run with heart rate and {effort}")


def at_least_one(recordings: list[Recording], notices: list[str], kind: str) -> list[Recording]:
    if not recordings:
        raise InputError("\n  ".join([f"found no {kind}", *notices]))
    for notice in notices:
        log.warning("%s", notice)
    return recordings
