"""`personalize`: fit a model to one person."""

from typing import Unpack

from heartrelay.api.inputs import Runs, model_from, usable_runs_from
from heartrelay_client.data.cache import Cache
from heartrelay_client.forecast.personal import with_runs
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, log, silent
from heartrelay_shared.model.trained import Model


def personalize(
    model: Model | PathLike,
    runs: Runs,
    *,
    progress: Progress = silent,
    **reading: Unpack[ReadOptions],
) -> Model:
    """Update a model with one person's runs: files, folders or recordings.

    A personal model takes new runs without the old files, and skips any that it has taken before.
    """
    start = model_from(model)
    if start.method != "eb":
        log.warning(
            "a %s model takes everyone to be alike, so these runs will barely move it; "
            "train with --method eb for personal models",
            start.method,
        )
    return with_runs(start, usable_runs_from(runs, reading, start.specification), Cache(), progress)
