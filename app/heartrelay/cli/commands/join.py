import json
from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

from heartrelay.cli.options import AsJson, MinRows
from heartrelay.cli.reading_options import with_reading_options
from heartrelay.cli.terminal import show, show_json
from heartrelay_client.device.policy import Policy
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.plurals import counted


@with_reading_options
def command(
    invitation: Annotated[
        Path, typer.Argument(metavar="INVITE", help="The file from `study invite`.")
    ],
    data: Annotated[Path, typer.Argument(help="A recording, or a folder of them.")],
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the key, model and log; else INVITE.state."),
    ] = None,
    site: Annotated[
        bool, typer.Option("--site", help="DATA has a subfolder for each of several people.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be sent, and send nothing.")
    ] = False,
    min_rows: MinRows = Policy.min_rows,
    min_group: Annotated[
        int, typer.Option(help="Refuse to train with fewer people.")
    ] = Policy.min_group,
    min_parties: Annotated[
        int, typer.Option(help="Refuse a masked sum of fewer devices; a site counts as one.")
    ] = Policy.min_parties,
    max_coefficients: Annotated[
        int, typer.Option(help="Refuse a larger regression.")
    ] = Policy.max_coefficients,
    masked_only: Annotated[
        bool, typer.Option("--masked-only", help="Refuse a study that is not --secure.")
    ] = False,
    address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Reach the server another way, as by a tunnel."),
    ] = None,
    wait: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Give up if the server is away for this long."),
    ] = None,
    as_json: AsJson = False,
    **reading: Unpack[ReadOptions],
) -> None:
    """Take part in a study, and keep the personal model. Recordings stay here.

    Example: heartrelay join runner-01.invite my-runs
    """
    import heartrelay
    from heartrelay.api.joining import state_folder
    from heartrelay.reports.outputs import personal_model_path
    from heartrelay_shared.link.invitation import load_invitation

    policy = Policy(
        min_rows=min_rows,
        min_group=min_group,
        min_parties=min_parties,
        max_coefficients=max_coefficients,
        masked_only=masked_only,
    )
    if dry_run:
        server = str(load_invitation(invitation).address)
        messages = heartrelay.dry_run(data, site=site, policy=policy, **reading)
        if as_json:
            show_json({"server": server, "messages": messages})
        else:
            _show_messages(messages, server)
        return
    models = heartrelay.join(
        invitation,
        data,
        state=state,
        site=site,
        policy=policy,
        address=address,
        wait_s=wait,
        **reading,
    )
    folder = state_folder(invitation, state)
    paths = {name: str(personal_model_path(folder, name if site else None)) for name in models}
    if as_json:
        show_json({"models": paths})
    elif paths:
        show("\n".join(f"The personal model of {name} is {path}." for name, path in paths.items()))
    else:
        show("Training ended without this device: it came late, or the server left it out.")


def _show_messages(messages: dict[str, list[dict[str, Any]]], server: str) -> None:
    show(f"Nothing was sent. With the default options, a one-round study at {server} would get:")
    for name, sent in messages.items():
        show(f"\nFrom {name}, {counted(len(sent), 'message')}")
        for message in sent:
            show(f"  {message['bytes']:,} bytes: {json.dumps(message['content'])}")
    show("\nEach further round repeats the longest. Under --secure, all numbers leave masked.")
