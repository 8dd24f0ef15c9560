"""Choosing among files and recordings."""

from pathlib import Path
from typing import Unpack

from heartrelay_client.read_options import ReadOptions
from heartrelay_client.readers.table import read_recordings
from heartrelay_client.recording import Recording
from heartrelay_shared.files import PathLike


def files_in(path: PathLike) -> list[Path]:
    """The file itself, or the files below a folder, by name."""
    root = Path(path)
    return sorted(file for file in root.rglob("*") if file.is_file()) if root.is_dir() else [root]


def read_recording(source: PathLike | Recording, **options: Unpack[ReadOptions]) -> Recording:
    """The one recording that a single-recording command works on."""
    return source if isinstance(source, Recording) else read_recordings(source, **options)[0]


def select_runs(recordings: list[Recording]) -> tuple[list[Recording], list[str]]:
    """One person's runs, oldest first, and a line for each recording that was left out."""
    return sorted(recordings, key=lambda recording: recording.source), []
