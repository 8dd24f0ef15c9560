"""A made-up run that meets each rule of the live predictor, with what Python forecasts for it."""

import numpy as np

from heartrelay_client.forecast.live import LiveForecaster
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.channels import ALTITUDE, HEART_RATE
from heartrelay_shared.model.operators import CLIMB
from heartrelay_shared.model.trained import Model

Table = dict[str, Floats]


def made_up_run(model: Model) -> Table:
    """With a pause, slow sampling, a repeated time, lost readings, a spike and a plan."""
    spec = model.specification
    times = np.r_[0:240, 330:480, 480, 480.2, 485:800:5]
    wave = np.sin(times / 50)
    table = {"elapsed_s": times, HEART_RATE.name: (135 + 15 * np.sin(times / 50 - 0.7)).round()}
    table[ALTITUDE.name] = (100 + 8 * np.sin(times / 110)).round(1)
    for name in (name for name in spec.reads if name not in (CLIMB, ALTITUDE.name)):
        channel = spec.channel(name)
        span = channel.highest - channel.lowest
        easy, brisk = (channel.lowest + share * span for share in (0.4, 0.5))
        if name == spec.effort:
            easy, brisk = spec.usual_efforts or (easy / 5, brisk / 5)
        table[name] = (easy + (brisk - easy) * wave).round(2).clip(channel.lowest, channel.highest)
    table[HEART_RATE.name][[60, *range(150, 170)]] = [220, *[np.nan] * 20]
    table[f"planned_{spec.effort}"] = np.where(times > 600, table[spec.effort], np.nan)
    return table


def forecasts_of(model: Model, horizon_s: int, table: Table) -> Table:
    forecaster, rows = LiveForecaster(model, horizon_s), []
    for values in np.array([*table.values()]).T.tolist():
        row = dict(zip(table, values, strict=True))
        rows.append(forecaster.update(**{k: None if v != v else v for k, v in row.items()}))  # type: ignore[arg-type]
    return dict(zip(rows[0]._fields, np.array(rows).T, strict=True))
