from pathlib import Path
from typing import Annotated

import typer

from heartrelay.cli.options import AsJson
from heartrelay.cli.results import show_result
from heartrelay.cli.terminal import progress_bar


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

    with progress_bar() as progress:
        result = heartrelay.demo(out, progress=progress)
    show_result(result, out, as_json)
