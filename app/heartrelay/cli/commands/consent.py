from dataclasses import asdict
from typing import Annotated

import typer

from heartrelay.cli.joining_options import Invite, State
from heartrelay.cli.options import AsJson
from heartrelay.cli.terminal import show, show_json


def command(
    invitation: Invite,
    state: State = None,
    approve: Annotated[
        bool, typer.Option("--approve", help="Agree to the plan that waits for approval.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what a study will compute, or approve more that it has asked for.

    Example: heartrelay consent runner-01.invite
    """
    import heartrelay

    terms = heartrelay.consent(invitation, state=state, approve=approve)
    if as_json:
        show_json(asdict(terms))
        return
    show(str(terms))
    if approve:
        show("That plan is now approved.")
    elif terms.pending:
        show("Nothing is sent for it until you run this again with --approve.")
