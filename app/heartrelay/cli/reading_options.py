"""The options that settle an ambiguous file, on every command that reads one."""

from typing import Annotated

import typer

from heartrelay.cli.options import option_group
from heartrelay_client.recordings.read_options import (
    COLUMN_ROLES,
    DateOrder,
    DistanceUnit,
    SpeedUnit,
    TimeUnit,
)


@option_group
def with_reading_options(
    speed_unit: Annotated[
        SpeedUnit | None, typer.Option(help="The unit of a speed or pace column that names none.")
    ] = None,
    distance_unit: Annotated[
        DistanceUnit | None, typer.Option(help="The unit of a distance column that names none.")
    ] = None,
    time_unit: Annotated[
        TimeUnit | None, typer.Option(help="The unit of a time column that names none.")
    ] = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="How to read a date such as 03/04/2021.")
    ] = None,
    seconds_per_row: Annotated[
        float | None, typer.Option(metavar="S", help="The time between rows that have no times.")
    ] = None,
    use_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help=f"Say which column holds what. ROLE is one of {', '.join(COLUMN_ROLES)}.",
        ),
    ] = None,
    person: Annotated[
        str | None, typer.Option(metavar="ID", help="Whose readings, in a file of several people.")
    ] = None,
    pick: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Which recording of a file, as `inspect` numbers them. Training uses them all.",
        ),
    ] = None,
) -> None:
    """The command receives these as `**reading: Unpack[ReadOptions]`."""
