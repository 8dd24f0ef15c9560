"""Who is in a fleet, and where each one's runs are."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Files
from heartrelay_client.data.runs import numbered, usable_runs
from heartrelay_client.data.summary import Summary, summarise
from heartrelay_client.readers.folders import is_covariates
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.model.spec import ModelSpec

SYNTHETIC_LABEL = "SYNTHETIC.txt"
"""The file that marks a folder as made by `heartrelay synth`."""


def is_synthetic(fleet: object) -> bool:
    """Whether this is the folder of a fleet that `synth` wrote."""
    return isinstance(fleet, str | os.PathLike) and (Path(fleet) / SYNTHETIC_LABEL).is_file()


def is_from_synthetic(runs: object) -> bool:
    """Likewise, or one of its people's folders, or one of their files."""
    if not isinstance(runs, str | os.PathLike):
        return False
    path = Path(runs).absolute()
    return any(map(is_synthetic, (path, *path.parents[:2])))


def people_in(fleet: Path, cache: Cache, options: ReadOptions) -> dict[str, Files]:
    """A source for each subfolder, by name."""
    if not fleet.is_dir():
        problem = "is not a folder" if fleet.exists() else "does not exist"
        raise InputError(
            f"{fleet}: {problem}; a fleet is a folder with a subfolder for each person"
        )
    entries = [path for path in sorted(fleet.iterdir()) if not path.name.startswith((".", "__"))]
    people = {path.name: Files(path, cache, options) for path in entries if path.is_dir()}
    if not people:
        raise InputError(f"{fleet}: has no people; a fleet has a subfolder of runs for each person")
    for path in entries:
        if (
            path.name not in people
            and path.name != SYNTHETIC_LABEL
            and not is_covariates(path.name)
        ):
            log.warning("skipped %s: it is in no person's folder", path)
    return people


@dataclass(frozen=True)
class InMemory:
    """One person's recordings, oldest first unless they have start times."""

    recordings: Sequence[Recording]

    def cached(self, specification: ModelSpec, holdout: float) -> None:
        return None

    def summary(self, specification: ModelSpec, holdout: float) -> Summary:
        runs, left_out = usable_runs(numbered(self.recordings), specification)
        summary = summarise(runs, specification, holdout, None)
        return replace(summary, notices=(*left_out, *summary.notices))
