"""What a table says of a recording as a whole, above its header or beside its readings."""

from contextlib import suppress
from datetime import datetime

from heartrelay_client.readers.draft import moment
from heartrelay_client.readers.tables.headers import Meaning, squashed
from heartrelay_client.readers.tables.roles import (
    Column,
)
from heartrelay_client.readers.tables.table import Table
from heartrelay_client.readers.tables.times import read_times
from heartrelay_client.recordings.read_options import DateOrder, ReadOptions
from heartrelay_shared.basics.errors import InputError


def details_above(table: Table) -> dict[str, str]:
    """What stands above the header: names beside their values, or a row of each."""
    rows = [row for row in table.above if "".join(row).strip()]
    details: dict[str, str] = {}
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        cells = [cell for cell in row if cell.strip()]
        if len(cells) == 1:
            cells = cells[0].split(":", 1)
        pairs = [cells] if len(cells) == 2 else zip(row, below, strict=False)
        details |= {squashed(name): value.strip() for name, value in pairs if value.strip()}
    return details


def stated_start(details: dict[str, str], options: ReadOptions) -> datetime | None:
    text = details.get("started") or details.get("start")
    if not text and "starttime" in details:
        text = f"{details.get('date', '')} {details['starttime']}"
        options = {**options, "date_order": options.get("date_order") or _polar_order(details)}
    return moment_in(text, options) if text else None


def _polar_order(details: dict[str, str]) -> DateOrder | None:
    return "day-first" if "totaldistancekm" in details else None


def start_beside(
    table: Table, roles: dict[str, Column], row: int, options: ReadOptions
) -> datetime | None:
    """The start that date and time columns give, where another column has the elapsed time."""
    found = [roles[role] for role in ("date", "time") if role in roles]
    text = " ".join(table.columns[column.index][row] for column in found)
    return moment_in(text, options) if "elapsed" in roles and found else None


def moment_in(text: str, options: ReadOptions) -> datetime | None:
    with suppress(InputError):
        cell = Table(["start"], [[text.strip()]], [1])
        times = read_times(cell, 0, Meaning("time", None, exact=True), options)
        if times.kind == "dated" and times.date_is_known:
            return moment(times.seconds[0], times.zone)
    return None
