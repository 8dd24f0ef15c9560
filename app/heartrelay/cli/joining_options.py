"""The arguments of every command that a device's owner runs."""

from pathlib import Path
from typing import Annotated

import typer

Invite = Annotated[Path, typer.Argument(metavar="INVITE", help="The file from `study invite`.")]
State = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the key, model and log; else INVITE.state.")
]
OtherWay = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Reach the server another way, as by a tunnel."),
]
