"""Heart rate at a steady effort on the flat, and the effort that goes with a heart rate."""

import numpy as np

from heartrelay_client.forecast.dynamics import Band
from heartrelay_client.forecast.forecasts import dynamics_for
from heartrelay_client.forecast.pacing.usual_effort import UsualEffort
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import WARM_UP_S, Series
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.channels import POWER, SPEED
from heartrelay_shared.model.trained import Model

USUAL_RUN_S = 2400
EFFORT_LIMITS = {SPEED.name: (0.5, 7.0), POWER.name: (20.0, 600.0)}
"""What can be kept up, in each effort that can be paced."""


def level_run(model: Model, efforts: Floats) -> Series:
    return Series.of(Recording.from_arrays(channels={model.specification.effort: efforts}))


def at_efforts(model: Model, efforts: Floats) -> Band:
    """The plan for an effort at each second, on the flat."""
    return dynamics_for(model).forecast(model.posteriors, level_run(model, efforts), None)


def settled_mean(each_second: Floats) -> float:
    """After the warm-up, or else at the end."""
    return float(each_second[min(WARM_UP_S, len(each_second) - 1) :].mean())


def flat_effort(
    model: Model, usual: UsualEffort | None, bpm: float, outing: tuple[float, float, float] | None
) -> Floats:
    """The effort that goes with a mean heart rate, and the ends of its 95% interval.

    `outing` is a rough effort and duration, and the log cost of its hills. A model with no notes
    of runs can only be inverted.
    """
    limits = EFFORT_LIMITS[model.specification.effort]
    if usual:
        effort, duration_s, hills = outing or (0.0, 0.0, 0.0)
        return np.clip(usual.on_the_flat(bpm, effort * duration_s, hills), *limits)
    seconds = int(np.clip(outing[1], 2 * WARM_UP_S, 4 * USUAL_RUN_S)) if outing else USUAL_RUN_S
    efforts = np.geomspace(*limits, 40)
    bands = [at_efforts(model, np.full(seconds, effort)) for effort in efforts]
    centre, half_width = np.array([[settled_mean(each) for each in band] for band in bands]).T
    rising = np.maximum.accumulate(centre) + 1e-9 * efforts
    doubt = np.interp(bpm, rising, half_width)
    return np.interp([bpm, bpm - doubt, bpm + doubt], rising, efforts)
