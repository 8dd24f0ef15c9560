"""Starting a study, and letting devices in and out of it."""

from datetime import timedelta
from pathlib import Path

from heartrelay_server.study.authority import Authority
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.store import STORE_FILE, address_of, create_store, opened_store
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.invitation import Invitation, load_invitation

LONGEST_NAME = 100
MOST_PARTICIPANTS = 100_000


def init_study(study: PathLike, *, address: str, exist_ok: bool = False) -> None:
    """Make a study and its certificate authority. `address` is the HOST:PORT that devices dial.

    With `exist_ok`, a study that is already there at that address is left as it is.
    """
    folder, dialled = Path(study), Address.parse(address)
    if dialled.ip and dialled.ip.is_unspecified:
        raise InputError(f"no device can dial {dialled}; give the server's own name or address")
    if (folder / STORE_FILE).exists():
        with opened_store(folder) as store:
            existing = address_of(store)
        if exist_ok and existing == dialled:
            return
        raise InputError(f"{folder}: holds a study already, at {existing}")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    Authority.new().save(folder)
    create_store(folder, dialled)


def invite(
    study: PathLike,
    name: str,
    *,
    out: PathLike,
    participants: int = 1,
    days: int = 30,
    exist_ok: bool = False,
) -> None:
    """Write an invitation that one device can use once, within `days`. Send it privately.

    `participants` is the most people that the device may answer for, as a site does.
    With `exist_ok`, a name that has been invited before is left as it is.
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
        Invitation(name, address_of(store), authority.certificate, ticket).save(out)


def revoke(study: PathLike, name: str) -> None:
    """Cancel an invitation, or shut a device out. A running server obeys within a second."""
    with opened_store(Path(study)) as store, store:
        roster = Roster(store)
        if name not in roster.latest_of_each_name():
            raise InputError(f"{study}: has no device named {name}")
        roster.revoke(name)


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
