from typing import Annotated

import typer

from heartrelay.cli.joining_options import Invite, OtherWay, State
from heartrelay.cli.options import AsJson
from heartrelay.cli.terminal import show, show_json


def command(
    invitation: Invite,
    state: State = None,
    participant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="At a site, only the person with this subfolder."),
    ] = None,
    address: OtherWay = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up if the server is away for this long.")
    ] = 20.0,
    as_json: AsJson = False,
) -> None:
    """Withdraw from a study, and have the server erase what was contributed.

    Example: heartrelay leave runner-01.invite
    """
    import heartrelay

    heartrelay.leave(invitation, state=state, participant=participant, address=address, wait_s=wait)
    if as_json:
        show_json({"left": True, "participant": participant})
    else:
        show(
            f"{participant or 'This device'} has left the study, and the server has erased what it "
            "held. Copies of the models that were published before cannot be called back."
        )
