"""`heartrelay noise`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Unpack

import typer

from heartrelay.cli.options import AsJson, Plot, Seed
from heartrelay.cli.reading_options import with_reading_options
from heartrelay.cli.terminal import progress_bar, show, show_json, show_table
from heartrelay_client.noise.noise_options import (
    DEFAULT_CHAINS,
    DEFAULT_NOISE,
    DEFAULT_SWEEPS,
    NoiseModel,
)
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.files import refuse_overwrite
from heartrelay_shared.basics.progress import log

if TYPE_CHECKING:
    from heartrelay.api.noise_fitting import NoiseFit
    from heartrelay_client.noise.fitting import ParameterEstimate

MOST_BLOCKS_SHOWN = 30


@with_reading_options
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A run, or a table with a `residual` column.")
    ],
    noise: Annotated[NoiseModel, typer.Option(help="What the noise may be like.")] = DEFAULT_NOISE,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take this column as the residuals.")
    ] = None,
    timescale: Annotated[
        float | None,
        typer.Option(metavar="S", help="How slowly varying noise changes.  [default: 200 steps]"),
    ] = None,
    smoothness: Annotated[
        float | None, typer.Option(metavar="NU", help="Of matern noise.  [default: 1.5]")
    ] = None,
    chains: Annotated[int, typer.Option(help="How many chains to compare.")] = DEFAULT_CHAINS,
    sweeps: Annotated[
        int, typer.Option(help="The length of each chain; half is warm-up.")
    ] = DEFAULT_SWEEPS,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write the fit and the noise over time.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    **reading: Unpack[ReadOptions],
) -> None:
    """Fit a heart-rate model to a run, allowing for correlated, changing noise.

    Example: heartrelay noise run.fit --plot noise.png
    """
    from heartrelay.api import noise_fitting
    from heartrelay.reports.tables import write_csv

    refuse_overwrite(out, file)
    refuse_overwrite(plot, file)
    with progress_bar() as progress:
        fit = noise_fitting.noise(
            file,
            noise=noise,
            column=column,
            timescale_s=timescale,
            smoothness=smoothness,
            chains=chains,
            sweeps=sweeps,
            seed=seed,
            progress=progress,
            **reading,
        )
    for warning in fit.warnings:
        log.warning("%s", warning)
    if out:
        write_csv(out, _columns(fit))
    if plot:
        from heartrelay.reports.plots.noise import plot_noise
        from heartrelay.reports.plots.style import save

        refuse_overwrite(plot, out)
        save(plot_noise(fit), plot)
    if as_json:
        show_json(_summary(fit))
        return
    unit = f" {fit.unit}" if fit.unit else ""
    show(f"Fitted {len(fit.values):,} {'readings' if fit.unit else 'values'} with {noise} noise.")
    _show_estimates("parameter", fit.parameters)
    _show_estimates("noise", fit.noise_parameters)
    if not fit.noise_parameters:
        _show_changes(fit, unit)
    _show_misfits(fit, unit)


def _columns(fit: "NoiseFit") -> dict[str, Any]:
    return {
        "elapsed_s": fit.profile.elapsed_s,
        "value": fit.values,
        "fitted": fit.fitted,
        "residual": fit.values - fit.fitted,
        "sd": fit.profile.sd,
        "lag1_correlation": fit.profile.lag1_correlation,
    }


def _summary(fit: "NoiseFit") -> dict[str, Any]:
    blocks = {"changepoints": fit.changepoints, "changepoints_s": fit.changepoints_s}
    return {
        "noise": fit.noise,
        "values": len(fit.values),
        "parameters": {name: each._asdict() for name, each in fit.parameters.items()},
        "noise_parameters": {name: each._asdict() for name, each in fit.noise_parameters.items()},
        **({} if fit.changepoints is None else blocks),
        "misfits": [misfit._asdict() for misfit in fit.misfits],
        "r_hat": fit.r_hat,
        "converged": fit.converged,
        "warnings": fit.warnings,
        "profile": vars(fit.profile),
    }


def _show_estimates(kind: str, estimates: dict[str, "ParameterEstimate"]) -> None:
    if not estimates:
        return
    rows = [
        (name, _number(median), "fixed", "")
        if math.isnan(r_hat)
        else (name, _number(median), f"{_number(lower)} to {_number(upper)}", f"{r_hat:.2f}")
        for name, (median, lower, upper, r_hat) in estimates.items()
    ]
    show("")
    show_table((kind, "estimate", "95% interval", "R-hat"), rows)


def _show_changes(fit: "NoiseFit", unit: str) -> None:
    import numpy as np

    times, sd, correlation = fit.profile.elapsed_s, fit.profile.sd, fit.profile.lag1_correlation
    show(
        f"\nThe noise's sd runs from {_number(sd.min())} to {_number(sd.max())}{unit}, and its "
        f"correlation over {fit.profile.step_s:.3g} s from {correlation.min():.2f} to "
        f"{correlation.max():.2f}."
    )
    if fit.changepoints_s is None:
        return
    blocks = np.split(np.arange(len(times)), np.searchsorted(times, fit.changepoints_s))
    rows = [
        (
            number,
            f"{times[block[0]]:.10g}",
            f"{times[block[-1]]:.10g}",
            _number(np.median(sd[block])),
            f"{np.median(correlation[block]):.2f}",
        )
        for number, block in enumerate(blocks[:MOST_BLOCKS_SHOWN], 1)
    ]
    show("")
    show_table(("block", "from (s)", "to (s)", "sd", "correlation"), rows)
    if len(blocks) > len(rows):
        show(f"and {len(blocks) - len(rows):,} more, which --json lists.")


def _show_misfits(fit: "NoiseFit", unit: str) -> None:
    if fit.misfits:
        show("\nThe model misses most:")
    for start_s, end_s, mean, rms in fit.misfits:
        side = "above" if mean > 0 else "below"
        side = side if abs(mean) > rms / 2 else "either side of"
        show(f"  {start_s / 60:.1f} to {end_s / 60:.1f} min: readings {rms:.0f}{unit} {side} it")


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"
