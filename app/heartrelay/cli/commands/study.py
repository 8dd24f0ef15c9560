from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import heartrelay
from heartrelay.cli.options import AsJson, Study
from heartrelay.cli.terminal import show, show_json, show_table
from heartrelay_shared.basics.plurals import counted

if TYPE_CHECKING:
    from heartrelay_server.study.status import TrainingStatus

command = typer.Typer(
    help="Start a study, and manage its devices.",
    epilog="Example: heartrelay study init study --address localhost:7443",
    no_args_is_help=True,
)
Name = Annotated[str, typer.Argument(help="What the server calls the device.")]
ExistOk = Annotated[bool, typer.Option("--exist-ok", help="Do nothing if this was done before.")]


@command.command()
def init(
    study: Study,
    address: Annotated[str, typer.Option(metavar="HOST:PORT", help="What devices will dial.")],
    exist_ok: ExistOk = False,
    as_json: AsJson = False,
) -> None:
    """Make a study and its certificate authority.

    Example: heartrelay study init study --address localhost:7443
    """
    heartrelay.init_study(study, address=address, exist_ok=exist_ok)
    _confirm(f"The study in {study} is ready to invite devices.", as_json, address=address)


@command.command()
def invite(
    study: Study,
    name: Name,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The invitation to write.")],
    participants: Annotated[
        int, typer.Option(help="For a site, the most people that it may bring.")
    ] = 1,
    days: Annotated[int, typer.Option(help="How long the invitation can be used.")] = 30,
    exist_ok: ExistOk = False,
    as_json: AsJson = False,
) -> None:
    """Write an invitation that one device can use once.

    Example: heartrelay study invite study runner-01 --out runner-01.invite
    """
    heartrelay.invite(study, name, out=out, participants=participants, days=days, exist_ok=exist_ok)
    text = f"Send {out} to {name} privately: whoever uses it first joins under that name."
    _confirm(text, as_json, name=name, invitation=str(out))


@command.command()
def revoke(study: Study, name: Name, as_json: AsJson = False) -> None:
    """Cancel an invitation, or shut a device out at once.

    Example: heartrelay study revoke study runner-01
    """
    heartrelay.revoke(study, name)
    _confirm(f"Revoked {name}.", as_json, revoked=name)


@command.command()
def status(
    study: Study,
    check: Annotated[
        bool, typer.Option("--check", help="Fail unless the server's health service answers.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show who is there, and how far training is.

    Example: heartrelay study status study
    """
    state = heartrelay.study_status(study, check=check)
    if as_json:
        show_json(asdict(state))
        return
    show(f"The study at {state.address} is {'' if state.serving else 'not '}being served.")
    show(_progress(state.training) if state.training else "No training has started.")
    if state.devices:
        rows = [(d.name, d.state, d.people_connected or "") for d in state.devices]
        show_table(("device", "state", "people"), rows)
    else:
        show("No device is invited yet.")


def _progress(training: "TrainingStatus") -> str:
    steps = counted(training.steps, "hop" if training.method == "relay" else "round")
    people = counted(training.people, "person", "people")
    lines = [
        f"Training {training.number} ({training.method}, {people}): {training.state}, {steps}."
    ]
    lines += [f"  left out {name}: {reason}" for name, reason in training.left_out.items()]
    if training.error:
        lines.append(f"  {training.error.splitlines()[0]}")
    return "\n".join(lines)


def _confirm(text: str, as_json: bool, **facts: str) -> None:
    if as_json:
        show_json(facts)
    else:
        show(text)
