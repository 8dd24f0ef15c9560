from pathlib import Path
from typing import Annotated, Unpack

import typer

from heartrelay.cli.options import AsJson
from heartrelay.cli.reading_options import with_reading_options
from heartrelay.cli.terminal import progress_bars, show, show_json
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.files import refuse_overwrite
from heartrelay_shared.basics.plurals import counted


@with_reading_options
def command(
    model: Annotated[Path, typer.Argument(help="A fleet's model, or a personal one to add to.")],
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Files or folders.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the personal model goes.")],
    as_json: AsJson = False,
    **reading: Unpack[ReadOptions],
) -> None:
    """Fit a model to one person's runs.

    Example: heartrelay personalize model.json my-runs --out me.json
    """
    import heartrelay
    from heartrelay_client.readers import files_in

    start = heartrelay.load_model(model)
    refuse_overwrite(out, *(file for path in runs for file in files_in(path)))
    if start.history is None:  # a personal model may replace itself, as it loses nothing
        refuse_overwrite(out, model)
    with progress_bars() as progress:
        personal = heartrelay.personalize(start, runs, progress=progress, **reading)
    personal.save(out)
    assert personal.history
    count = len(personal.history.runs)
    if as_json:
        show_json({"runs": count})
    else:
        show(f"Wrote {out}, a personal model of {counted(count, 'run')}.")
