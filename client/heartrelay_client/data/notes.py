"""The few figures of each run that a personal model keeps, for pacing and for the trend."""

import numpy as np

from heartrelay_client.data.days import day_in_table
from heartrelay_client.forecast.dynamics import DesignRows
from heartrelay_client.forecast.pacing.gradients import log_route_cost
from heartrelay_client.forecast.pacing.route import Route
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_client.recordings.series import WARM_UP_S, Series
from heartrelay_shared.model.channels import SPEED
from heartrelay_shared.model.history import RunNote
from heartrelay_shared.model.spec import ModelSpec

MOVING_MPS = 0.5
SHORTEST_S, FEWEST_SETTLED_S = 300, 60
SPLIT_M = 250.0


def note_of(
    run: Recording, series: Series, plan_rows: DesignRows, spec: ModelSpec
) -> RunNote | None:
    """None for ARX, and for a run of under five minutes. A short run's last two stand for it."""
    warm_s = min(WARM_UP_S, len(series) - 2 * FEWEST_SETTLED_S)
    bpm = series.held(series.measured_bpm)[warm_s:]
    bpm = bpm[~np.isnan(bpm)]
    if spec.p or len(series) < SHORTEST_S or len(bpm) < FEWEST_SETTLED_S:
        return None
    settled = plan_rows.elapsed_s >= series.elapsed_s[warm_s]
    values = series.column(spec.effort)
    values = np.where(spec.channel(spec.effort).is_valid(values), values, np.nan)
    effort = np.nan_to_num(series.held(values, np.inf))
    is_speed = spec.effort == SPEED.name
    moving = effort[effort > MOVING_MPS] if is_speed else effort
    if not settled.any() or len(moving) < SHORTEST_S / 2 or moving.mean() <= 0:
        return None
    gradients = np.zeros(1)
    if is_speed:
        route = Route(np.cumsum(effort), np.cumsum(series.climb_mps), True)
        gradients = route.gradients(route.edges(SPLIT_M))
    by_minute = moving[: len(moving) // 60 * 60].reshape(-1, 60).mean(axis=1)
    seconds_read = len(np.unique(np.floor(run.elapsed_s[is_plausible(run.heart_rate_bpm)] + 0.5)))
    return RunNote(
        rejected_share=max(
            1 - float(is_plausible(series.measured_bpm).sum() / max(seconds_read, 1)), 0
        ),
        start=run.start.isoformat() if run.start else None,
        day=day_in_table(run.source),
        moving_s=float(len(moving)),
        effort=float(effort.sum() / len(moving)),
        least_effort=float(by_minute.min()),
        most_effort=float(by_minute.max()),
        log_hill_cost=log_route_cost(gradients, spec),
        least_gradient=float(gradients.min()),
        most_gradient=float(gradients.max()),
        bpm=float(bpm.mean()),
        highest_bpm=float(np.sort(bpm)[-FEWEST_SETTLED_S // 2]),
        mean_row=(
            *plan_rows.design[settled].mean(axis=0).tolist(),
            plan_rows.target[settled].mean(),
        ),
    )
