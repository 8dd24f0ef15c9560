"""The options of every command that trains."""

from typing import Annotated, cast, get_args

import typer

from heartrelay.cli.options import Seed, option_group
from heartrelay_shared.model.choices import (
    DEFAULT_CLEANING,
    DEFAULT_LAGS,
    DEFAULT_MODEL,
    Cleaning,
    Noise,
    Preset,
)
from heartrelay_shared.model.training import EStep, Method, Training, TrainingOptions


@option_group
def with_training_options(
    method: Annotated[
        Method, typer.Option(help="eb learns how people differ; relay pools them; fedavg averages.")
    ] = Training.method,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help=f"What is fitted: {', '.join(get_args(Preset))}, or a .toml file of your own "
            f"terms. It is {DEFAULT_MODEL}, unless --p or --q asks for arx.",
        ),
    ] = None,
    p: Annotated[
        int | None, typer.Option(help=f"Lags of heart rate in arx; {DEFAULT_LAGS} if not given.")
    ] = None,
    q: Annotated[
        int | None, typer.Option(help=f"Lags of speed in arx; {DEFAULT_LAGS} if not given.")
    ] = None,
    clean: Annotated[
        Cleaning,
        typer.Option(help="Reject bad readings by robust GP or interquartile rule, or not."),
    ] = DEFAULT_CLEANING,
    noise: Annotated[
        Noise | None,
        typer.Option(help="The noise that rows are weighed by; each model has a default."),
    ] = None,
    e_step: Annotated[EStep, typer.Option(help="How eb takes its expectations.")] = Training.e_step,
    rounds: Annotated[int, typer.Option(help="The most rounds of eb.")] = Training.rounds,
    secure: Annotated[
        bool,
        typer.Option("--secure", help="Mask every answer, so that the server learns only sums."),
    ] = False,
    seed: Seed = 0,
    holdout: Annotated[
        float, typer.Option(help="The share of each person's latest runs kept for scoring.")
    ] = Training.holdout,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="An earlier model, or running or cycling, from which eb needs fewer rounds.",
        ),
    ] = None,
) -> None:
    """The command receives these as `**training: Unpack[TrainingOptions]`."""


def only_given(context: typer.Context, options: TrainingOptions) -> TrainingOptions:
    """Those that the user has typed, so that the others can come from the study's plan."""
    sources = {name: context.get_parameter_source(name) for name in options}
    typed = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    return cast(TrainingOptions, {name: value for name, value in options.items() if name in typed})
