"""`report`: one person's recordings as a page."""

from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from heartrelay.api.inputs import Runs, at_least_one, model_from, recordings_from
from heartrelay.api.predicting import LONGEST_HORIZON_S
from heartrelay.reports.outputs import require_writable
from heartrelay.reports.personal import write_personal_report
from heartrelay.reports.run import Choices, run_part
from heartrelay.simulation.parallel import mapped
from heartrelay_client.readers import select_runs
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_client.repair import with_repaired_heart_rate
from heartrelay_client.segment.zones import Zones, check_max_hr
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.model.trained import Model


def report(
    runs: Runs,
    *,
    out: PathLike = "my-report.html",
    model: Model | PathLike | None = None,
    horizon: int = 60,
    max_hr: float | None = None,
    latest: int | None = None,
    progress: Progress = silent,
    **reading: Unpack[ReadOptions],
) -> Path:
    """Write each run's cleaning, phases, noise and beat repair as one offline page.

    A `model` adds its forecast `horizon` seconds ahead. `latest` keeps only so many runs.
    """
    require_whole("horizon", horizon, 1, LONGEST_HORIZON_S)
    if latest is not None:
        require_whole("latest", latest, 1)
    check_max_hr(max_hr)
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html")
    require_writable(Path(out).parent)
    fitted = None if model is None else model_from(model)
    shown, notices = _to_show(runs, reading)

    zones = Zones.for_run(np.concatenate([_readings(run) for run in shown]), max_hr)
    remarks = [zones.explanation, *([] if fitted else ["Give --model to see forecasts too."])]
    if latest is not None and latest < len(shown):
        remarks.append(f"These are the latest {latest} of {len(shown)} recordings.")
    shown = shown[::-1][:latest]
    parts = []
    progress("Drawing runs", 0, len(shown))
    for part in mapped(
        partial(run_part, choices=Choices(zones.max_hr_bpm, fitted, horizon)), shown
    ):
        parts.append(part)
        progress("Drawing runs", len(parts), len(shown))
    write_personal_report(out, parts, remarks, notices)
    return Path(out)


def _to_show(runs: Runs, reading: ReadOptions) -> tuple[list[Recording], list[str]]:
    """As for training, except that speed is not needed and a lone recording may be of any sport."""
    recordings, unreadable = recordings_from(runs, reading)
    chosen, left_out = (recordings, []) if len(recordings) == 1 else select_runs(recordings)
    empty = [f"{run.source}: has no heart rate" for run in chosen if not len(_readings(run))]
    notices = unreadable + left_out + empty
    usable = [run for run in chosen if len(_readings(run))]
    return at_least_one(usable, notices, "recording with heart rate"), notices


def _readings(run: Recording) -> Floats:
    heart_rate = with_repaired_heart_rate(run, fill=False).heart_rate_bpm
    return heart_rate[is_plausible(heart_rate)]
