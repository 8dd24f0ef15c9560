"""The closing words of a command that trains."""

from pathlib import Path
from typing import TYPE_CHECKING

from heartrelay.cli.terminal import show, show_json, show_table
from heartrelay.reports import wording

if TYPE_CHECKING:
    from heartrelay_server.training.result import Result

MOST_NAMES = 10


def show_result(result: "Result", out: Path | None, as_json: bool) -> None:
    from heartrelay.reports.outputs import overview

    if as_json:
        show_json(overview(result))
        return
    show(wording.headline(result))
    if result.left_out:
        more = ", …" * (len(result.left_out) > MOST_NAMES)
        names = ", ".join(list(result.left_out)[:MOST_NAMES])
        show(f"Left out {len(result.left_out):,}: {names}{more}")
    show(wording.cost(result))
    if result.training.holdout:
        show(f"\n{wording.scope_of_errors(result)}")
    if result.errors:
        show_table(wording.ERROR_COLUMNS, wording.error_rows(result))
    if out:
        show(f"\nWrote {out / 'model.json'} and {out / 'report.html'}.")
