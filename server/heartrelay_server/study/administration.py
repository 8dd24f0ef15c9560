"""Starting a study, and letting devices into it."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Unpack

from heartrelay_server.study.authority import Authority
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.statement import job_given, require_text, restate, statement_of
from heartrelay_server.study.store import STORE_FILE, address_of, create_store, opened_store
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.docstrings import lists_options
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike, make_private_folder
from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.invitation import Invitation, load_invitation
from heartrelay_shared.model.training import TrainingOptions

LONGEST_NAME = 100
MOST_PARTICIPANTS = 100_000


@lists_options(TrainingOptions)
def init_study(
    study: PathLike,
    *,
    address: str,
    exist_ok: bool = False,
    title: str | None = None,
    contact: str | None = None,
    standing: bool | None = None,
    analyze: str | None = None,
    categories: Mapping[str, Sequence[object]] | None = None,
    sport: str | None = None,
    **training: Unpack[TrainingOptions],
) -> None:
    """Make a study and its certificate authority.

    Invitations will state the title, the contact and the plan, which is either the training or the
    analysis. With none of these, they state nothing.

    Args:
        study: The study's folder.
        address: The HOST:PORT that devices dial.
        exist_ok: Leave a study that is already there, at that address, as it is.
        title: What invitations call the study.
        contact: Whom participants can ask.
        standing: Whether the study will be served as a standing one.
        analyze: The formula of an analysis, in place of a training, as for `heartrelay.analyze`.
        categories: The levels of each column of an analysis that is not numbers, the reference
            first.
        sport: Whose recordings an analysis measures. It is running, or cycling for a measure of
            power.
        **training: Any of the `TrainingOptions`.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443", title="Hills", secure=True)
        >>> heartrelay.study_status(study).title
        'Hills'
    """
    folder, dialled, stated = (
        Path(study),
        dialled_address(address),
        job_given(analyze, categories, sport, **training),
    )
    require_text("title", title)
    require_text("contact", contact)
    if (folder / STORE_FILE).exists():
        with opened_store(folder) as store:
            existing = address_of(store)
        if exist_ok and existing == dialled:
            return
        raise InputError(f"{folder}: holds a study already, at {existing}")
    try:
        make_private_folder(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    Authority.new().save(folder)
    create_store(folder, dialled, lambda store: restate(store, title, contact, standing, stated))


@lists_options(TrainingOptions)
def describe_study(
    study: PathLike,
    *,
    title: str | None = None,
    contact: str | None = None,
    standing: bool | None = None,
    analyze: str | None = None,
    categories: Mapping[str, Sequence[object]] | None = None,
    sport: str | None = None,
    **training: Unpack[TrainingOptions],
) -> None:
    """Change what invitations state from now on.

    What is not given stays, though the `training` options are replaced all together. Those who were
    invited earlier are asked for their approval when the server runs the new plan.

    Args:
        study: The study's folder.
        title: What invitations call the study.
        contact: Whom participants can ask.
        standing: Whether the study will be served as a standing one.
        analyze: The formula of an analysis, in place of a training, as for `heartrelay.analyze`.
        categories: The levels of each column of an analysis that is not numbers, the reference
            first.
        sport: Whose recordings an analysis measures. It is running, or cycling for a measure of
            power.
        **training: Any of the `TrainingOptions`.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.describe_study(study, contact="study@example.org", method="relay")
        >>> heartrelay.study_status(study).plan["method"]
        'relay'
    """
    require_text("title", title)
    require_text("contact", contact)
    with opened_store(Path(study)) as store, store:
        restate(store, title, contact, standing, job_given(analyze, categories, sport, **training))


def invite(
    study: PathLike,
    name: str,
    *,
    out: PathLike,
    participants: int = 1,
    days: int = 30,
    exist_ok: bool = False,
) -> None:
    """Write an invitation that one device can use once. Send it privately.

    Args:
        study: The study's folder.
        name: What the server calls the device.
        out: The invitation's file.
        participants: The most people that the device may answer for, as a site does.
        days: How long the invitation stays good.
        exist_ok: Leave a name that has been invited before as it is.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.invite(study, "ana", out=f"{study}/ana.invite")
        >>> heartrelay.study_status(study).devices[0].state
        'invited'
    """
    if (
        not (0 < len(name.strip()) == len(name) <= LONGEST_NAME and name.isprintable())
        or "/" in name
    ):
        raise InputError(
            f"a name has 1 to {LONGEST_NAME} printable characters, with no / and no space at "
            f"either end, unlike {name!r}"
        )
    require_whole("participants", participants, 1, MOST_PARTICIPANTS)
    require_whole("days", days, 1, 3650)
    with opened_store(Path(study)) as store, store:
        roster = Roster(store)
        if exist_ok and name in roster.latest_of_each_name():
            return
        if roster.live(name):
            raise InputError(f"{name} is invited already; revoke that invitation to make another")
        _require_replaceable(Path(out), roster)
        authority = Authority.load(Path(study))
        ticket = authority.ticket(timedelta(days=days))
        roster.add(name, participants, keys.serial_of(ticket.certificate))
        statement = statement_of(store)
        Invitation(name, address_of(store), authority.certificate, ticket, statement).save(out)


def set_limit(study: PathLike, name: str, *, participants: int) -> None:
    """Change the most people that a site may bring. A running server obeys at once.

    Args:
        study: The study's folder.
        name: The site's.
        participants: The new limit. Where it falls, those whom the site numbered last lose their
            places.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.invite(study, "clinic", out=f"{study}/clinic.invite", participants=20)
        >>> heartrelay.set_limit(study, "clinic", participants=30)
        >>> heartrelay.study_status(study).devices[0].most_participants
        30
    """
    require_whole("participants", participants, 1, MOST_PARTICIPANTS)
    with opened_store(Path(study)) as store, store:
        roster = Roster(store)
        if (site := roster.live(name)) is None:
            raise InputError(f"{study}: has no device named {name}, or has revoked it")
        roster.change(site, "most_participants", participants)


def dialled_address(address: str) -> Address:
    dialled = Address.parse(address)
    if dialled.ip and dialled.ip.is_unspecified:
        raise InputError(f"no device can dial {dialled}; give the server's own name or address")
    return dialled


def _require_replaceable(out: Path, roster: Roster) -> None:
    """Only an empty file, or an invitation that this study does not honour."""
    if not out.is_file() or not out.stat().st_size:
        return
    try:
        holder = roster.with_ticket(keys.serial_of(load_invitation(out).ticket.certificate))
    except InputError:
        raise InputError(f"{out}: exists, and is no invitation; choose another name") from None
    if holder and not holder.revoked:
        raise InputError(f"{out}: holds the invitation of {holder.name}; choose another name")
