"""The options that shape a synthetic fleet. None stands for SyntheticFleet's default."""

from typing import Annotated, Any

import typer

Runs = Annotated[
    int | None, typer.Option(help="Synthetic runs a person, on average; 8 if not given.")
]
Minutes = Annotated[int | None, typer.Option(help="The usual synthetic run; 30 if not given.")]
Faults = Annotated[
    float | None,
    typer.Option(help="Synthetic sensor faults: 0 is none, and 1, the default, usual."),
]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
