"""`heartrelay pace`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

from heartrelay.cli.options import AsJson, Plot
from heartrelay.cli.reading_options import with_reading_options
from heartrelay.cli.terminal import show, show_json, show_table
from heartrelay.reports.wording import clock
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.files import refuse_overwrite
from heartrelay_shared.basics.progress import log

if TYPE_CHECKING:
    from heartrelay_client.forecast.pacing.splits import Pacing


@with_reading_options
def command(
    model: Annotated[Path, typer.Argument(help="A response model, best a personal one.")],
    route: Annotated[Path, typer.Argument(help="A course with altitude, or an earlier run of it.")],
    target: Annotated[float, typer.Option(metavar="BPM", help="The heart rate to hold.")],
    split: Annotated[
        float, typer.Option(metavar="METRES", help="The length of a stretch at one speed.")
    ] = 250,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the stretches.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    **reading: Unpack[ReadOptions],
) -> None:
    """Find the speeds that hold a heart rate over a route. Not medical advice.

    Example: heartrelay pace me.json route.gpx --target 150 --plot pace.png
    """
    from heartrelay.api.pacing import pace
    from heartrelay.reports.tables import write_csv

    refuse_overwrite(out, model, route)
    refuse_overwrite(plot, model, route)
    pacing = pace(model, route, target=target, split=split, **reading)
    if out:
        write_csv(out, vars(pacing.splits), decimals=2)
    if plot:
        from heartrelay.reports.plots.pacing import plot_pacing
        from heartrelay.reports.plots.style import save

        refuse_overwrite(plot, out)
        save(plot_pacing(pacing), plot)
    if as_json:
        names = ("target_bpm", "speeds_seen_mps", "warnings", "disclaimer")
        show_json({name: getattr(pacing, name) for name in names} | {"splits": vars(pacing.splits)})
    else:
        _show(pacing)
    for warning in pacing.warnings:
        log.warning("%s", warning)


def _show(pacing: "Pacing") -> None:
    splits = pacing.splits
    show_table(
        ("to km", "gradient", "min/km", "m/s", "time", "bpm", "95% band", ""),
        (
            (
                f"{splits.end_m[row] / 1000:.2f}",
                f"{splits.gradient_percent[row]:+.1f}%",
                clock(splits.pace_s_per_km[row]),
                f"{splits.speed_mps[row]:.2f}",
                clock(splits.elapsed_s[row]),
                f"{splits.predicted_bpm[row]:.0f}",
                f"{splits.lower_bpm[row]:.0f}–{splits.upper_bpm[row]:.0f}",
                "unseen speed" if splits.outside_speeds_seen[row] else "",
            )
            for row in range(len(splits.end_m))
        ),
    )
    kilometres, seconds = splits.end_m[-1] / 1000, splits.elapsed_s[-1]
    show(f"\n{kilometres:.2f} km in {clock(seconds)}, at {clock(seconds / kilometres)} min/km.")
    show(pacing.disclaimer)
