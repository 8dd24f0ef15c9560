"""`heartrelay trend`."""

from pathlib import Path
from typing import Annotated

import typer

from heartrelay.cli.options import AsJson, Miles
from heartrelay.cli.terminal import show, show_json
from heartrelay.reports.units import Units
from heartrelay_shared.basics.files import refuse_overwrite


def command(
    model: Annotated[Path, typer.Argument(help="A personal model, from `personalize`.")],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write a row for each run.")
    ] = None,
    miles: Miles = False,
    as_json: AsJson = False,
) -> None:
    """Say whether your heart rate at your usual pace has changed. `report` draws it.

    Example: heartrelay trend me.json
    """
    import heartrelay
    from heartrelay.reports.personal.fitness import trend_in_words
    from heartrelay.reports.tables import write_csv

    refuse_overwrite(out, model)
    fitted = heartrelay.load_model(model)
    trend = heartrelay.trend(fitted)
    words = trend_in_words(trend, fitted.specification, Units(miles))
    if out:
        names = ("day", "run_bpm", "trend_bpm", "lower_bpm", "upper_bpm")
        write_csv(out, {name: getattr(trend, name) for name in names}, decimals=2)
    if as_json:
        start = trend.first_start and trend.first_start.isoformat()
        more = {"first_start": start, "has_changed": trend.has_changed, "in_words": " ".join(words)}
        show_json(vars(trend) | more)
    else:
        show("\n".join(words))
