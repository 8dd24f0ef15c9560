import logging
from pathlib import Path
from typing import Annotated

import typer

from heartrelay.cli.options import AsJson
from heartrelay.cli.results import show_result
from heartrelay.cli.terminal import progress_bar
from heartrelay_shared.basics.progress import log


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the fleet, the models and the report go.")
    ] = Path("heartrelay-demo"),
    as_json: AsJson = False,
) -> None:
    """Train a synthetic fleet over real gRPC, on this machine.

    Example: heartrelay demo
    """
    import heartrelay

    log.handlers[0].addFilter(_is_not_a_device_dialling)
    with progress_bar() as progress:
        result = heartrelay.demo(out, progress=progress)
    show_result(result, out, as_json)


def _is_not_a_device_dialling(record: logging.LogRecord) -> bool:
    """Each would tell its owner that it waits and then connects, but here it has no owner."""
    return record.levelno >= logging.WARNING or record.module not in ("dialler", "attendance")
