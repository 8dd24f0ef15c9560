"""What a model says that heart rate does when the runner speeds up."""

from typing import NamedTuple

import numpy as np

from heartrelay_client.forecast.models import dynamics_of
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.trained import Model

LEAD_IN_S = 900


class StepResponse(NamedTuple):
    elapsed_s: Floats
    """Since the step."""
    change_bpm: Floats
    """Above the heart rate of a runner who kept the old speed."""


def step_response(
    model: Model, *, from_mps: float = 2.5, to_mps: float = 3.0, seconds: int = 600
) -> StepResponse:
    """On level ground, after a quarter of an hour at the first speed."""

    def heart_rate(speed_mps: float) -> Floats:
        speeds = np.repeat([from_mps, speed_mps], [LEAD_IN_S, seconds])
        series = Series.of(Recording.from_arrays(speed_mps=speeds))
        band = dynamics_of(model.specification).forecast(model.posteriors, series, None)
        return band.centre[LEAD_IN_S - 1 :]

    return StepResponse(np.arange(seconds + 1.0), heart_rate(to_mps) - heart_rate(from_mps))
