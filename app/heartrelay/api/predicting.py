"""`predict` and `Predictor`: forecast heart rate, for a whole file or as readings come."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from heartrelay.api.inputs import model_from
from heartrelay_client.data.cleaning import as_measured
from heartrelay_client.forecast.forecasts import Forecast, forecast
from heartrelay_client.forecast.streaming import LiveForecaster
from heartrelay_client.readers import read_recording
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.model.trained import Model

LONGEST_HORIZON_S = 86_400
LONGEST_LIVE_HORIZON_S = 3600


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
    series = as_measured(recording)
    if plan:
        # Of rows that share a time, heart rate decides which stays. It must not, in a plan.
        blind = replace(recording, heart_rate_bpm=np.full_like(recording.elapsed_s, np.nan))
        series = replace(Series.of(blind), heart_rate_bpm=series.heart_rate_bpm)
    result = forecast(fitted, series, horizon)
    known = ~np.isnan(result.predicted_bpm)
    if not known.any():
        raise InputError(
            f"{recording.source}: has no reading {horizon} s before any of its seconds"
        )
    return Forecast(*(column[known] for column in vars(result).values()))


class Predictor(LiveForecaster):
    """Forecasts one run `horizon` seconds ahead, a reading at a time. See `update`."""

    def __init__(self, model: Model | PathLike, *, horizon: int = 60) -> None:
        require_whole("horizon", horizon, 1, LONGEST_LIVE_HORIZON_S)
        super().__init__(model_from(model), int(horizon))
