"""`measures`: a row of outcomes for each of someone's runs."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from heartrelay.api.inputs import Fleet, Runs, people_from, recordings_from
from heartrelay.simulation.people import people_in
from heartrelay_client.analysis.measures import (
    USUAL_MEASURES,
    measure_named,
    measured,
    measured_runs,
)
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Files
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.segment.zones import check_max_hr
from heartrelay_shared.analysis.spec import SPORTS
from heartrelay_shared.basics.docstrings import lists_options
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import Progress, log, silent
from heartrelay_shared.basics.tabular import Rows


@lists_options(ReadOptions)
def measures(
    source: Runs | Fleet,
    *,
    names: Sequence[str] | None = None,
    fleet: bool = False,
    max_hr: float | None = None,
    progress: Progress = silent,
    **reading: Unpack[ReadOptions],
) -> Rows:
    """Turn each run into outcomes such as its heart rate at a set speed, or its drift.

    Args:
        source: One person's files, folders, recordings or data frames, or several people's by name.
        names: The measures, such as "bpm_at_3.3mps". By default, all the usual ones.
        fleet: `source` is a folder with a subfolder for each person, or a frame with a column
            `person`.
        max_hr: The maximum heart rate for zones, which is otherwise 190.
        progress: Called with what is being done, the steps finished and the steps in all.
        **reading: Any of the `ReadOptions`, which settle an ambiguous file or frame.

    Returns:
        `Rows`, one for each run, oldest first: its `person` in a fleet, its file as `run`, its
        `sport` and each measure. A measure that the run cannot support is None.

    Examples:
        >>> import heartrelay
        >>> run = heartrelay.SyntheticFleet(minutes=8).recordings(0)[0]
        >>> list(heartrelay.measures({"ana": [run]}, names=["bpm_at_3mps"]).to_pandas().columns)
        ['person', 'run', 'sport', 'bpm_at_3mps']
    """
    check_max_hr(max_hr)
    wanted = [names] if isinstance(names, str) else list(names or USUAL_MEASURES)
    if unknown := [name for name in wanted if not measure_named(name)]:
        raise InputError(f"{unknown[0]!r} is no measure; they are {', '.join(USUAL_MEASURES)}")
    cache, rows = Cache(), Rows()
    fleet = fleet or isinstance(source, Mapping)
    people = _people(source, fleet, cache, reading)
    for done, (name, own) in enumerate(people.items()):
        progress("Measuring runs", done, len(people))
        runs, notices = (
            measured_runs(own, wanted, SPORTS, max_hr)
            if isinstance(own, Files)
            else measured(own, wanted, SPORTS, cache, max_hr)
        )
        for notice in notices:
            log.warning("%s", notice)
        for run in runs:
            values = {key: None if math.isnan(v) else v for key, v in run.values.items()}
            whose = {"person": name} if fleet else {}
            rows.append({**whose, "run": run.file, "sport": run.sport, **values})
    if not rows:
        place = source if isinstance(source, str | os.PathLike) else "the given data"
        raise InputError(f"{place}: has no run with a heart rate")
    return rows


def _people(
    source: Any, fleet: bool, cache: Cache, reading: ReadOptions
) -> Mapping[str, Files | list[Recording]]:
    if not isinstance(source, str | os.PathLike):
        if fleet:
            return people_from(source, reading)
        recordings, unreadable = recordings_from(source, reading)
        for notice in unreadable:
            log.warning("%s", notice)
        return {"": recordings}
    if not (path := Path(source)).exists():
        raise InputError(f"{path}: does not exist")
    return people_in(path, cache, reading) if fleet else {"": Files(path, cache, reading)}
