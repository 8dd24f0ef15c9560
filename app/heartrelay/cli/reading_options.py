"""The options that settle an ambiguous file, on every command that reads one."""

from typing import Annotated

import typer

from heartrelay.cli.options import option_group
from heartrelay_client.read_options import SpeedUnit


@option_group
def with_reading_options(
    speed_unit: Annotated[
        SpeedUnit | None, typer.Option(help="The unit of a speed column that names none.")
    ] = None,
) -> None:
    """The command receives these as `**reading: Unpack[ReadOptions]`."""
