"""`predict`: forecast a run's heart rate."""

from typing import Unpack

import numpy as np

from heartrelay.api.inputs import model_from
from heartrelay_client.forecasts import Forecast, forecast
from heartrelay_client.read_options import ReadOptions
from heartrelay_client.readers import read_recording
from heartrelay_client.recording import Recording
from heartrelay_client.series import Series
from heartrelay_shared.errors import InputError
from heartrelay_shared.files import PathLike
from heartrelay_shared.model import Model
from heartrelay_shared.settings import require_whole

LONGEST_HORIZON_S = 86_400


def predict(
    model: Model | PathLike,
    run: Recording | PathLike,
    *,
    horizon: int | None = None,
    plan: bool = False,
    **reading: Unpack[ReadOptions],
) -> Forecast:
    """Forecast each second of a run, either `horizon` seconds ahead or as a `plan`.

    A forecast uses heart rate up to `horizon` seconds before its time, and speed and altitude
    up to that time. A plan uses no heart rate at all.
    """
    if plan == (horizon is not None):
        raise InputError("give either a horizon in seconds or plan, and not both")
    if horizon is not None:
        require_whole("horizon", horizon, 1, LONGEST_HORIZON_S)
    fitted, recording = model_from(model), read_recording(run, **reading)
    if np.isnan(recording.speed_mps).all():
        raise InputError(f"{recording.source}: has no speed, which a forecast needs")
    if not plan and np.isnan(recording.heart_rate_bpm).all():
        raise InputError(f"{recording.source}: has no heart rate to look ahead from; use --plan")
    result = forecast(fitted, Series.of(recording), horizon)
    known = ~np.isnan(result.predicted_bpm)
    if not known.any():
        raise InputError(
            f"{recording.source}: has no reading {horizon} s before any of its seconds"
        )
    return Forecast(*(column[known] for column in vars(result).values()))
