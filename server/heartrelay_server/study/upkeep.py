"""Keeping a study going for years: its address, its certificates, and a stuck training."""

import json
from datetime import datetime
from pathlib import Path

from heartrelay_server.study import erasure
from heartrelay_server.study.administration import dialled_address
from heartrelay_server.study.authority import CERTIFICATE_FILE, Authority
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.store import Store, every_address_of, note_erasure, opened_store, sweep
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike, write_atomically
from heartrelay_shared.link import keys

ABANDONED = "the operator abandoned it"


def move_study(study: PathLike, *, address: str) -> None:
    """Give the study another address. The server binds it when it next starts.

    Until then it tells each device that connects, which from then on tries both addresses.

    Args:
        study: The study's folder.
        address: The new HOST:PORT.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.move_study(study, address="localhost:8443")
        >>> heartrelay.study_status(study).address
        'localhost:8443'
    """
    new = dialled_address(address)
    with opened_store(Path(study)) as store, store:
        former = [str(old) for old in every_address_of(store) if old != new]
        store.execute(
            "UPDATE study SET address = ?, former_addresses = ?", (str(new), json.dumps(former))
        )


def renew_study(study: PathLike) -> datetime:
    """Certify the authority and every device for another ten years.

    Each device is handed its renewal when it next connects, which it must do before its old
    certificate expires. The server renews its own when it next starts.

    Args:
        study: The study's folder.

    Returns:
        The new expiry.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.renew_study(study).isoformat() == heartrelay.study_status(study).expires
        True
    """
    folder = Path(study)
    with opened_store(folder) as store, store:
        authority, roster = Authority.load(folder), Roster(store)
        own = authority.renewed(authority.certificate)
        write_atomically(folder / CERTIFICATE_FILE, own)
        for device in roster.everyone():
            if device.certificate and not device.revoked:
                roster.change(device, "certificate", authority.renewed(device.certificate))
    return keys.certificate(own).not_valid_after_utc


def abandon_training(study: PathLike) -> int:
    """End the latest unfinished training. A server that is running it stops.

    Its steps are erased, and so are the contributions to a standing study. Files that it has
    published stay.

    Args:
        study: The study's folder.

    Returns:
        The training's number.

    Raises:
        InputError: No training is unfinished.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.abandon_training(study)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        heartrelay_shared.basics.errors.InputError: ... has no unfinished training
    """
    with opened_store(Path(study)) as store:
        with store:
            (number,) = store.execute(
                "SELECT max(number) FROM trainings WHERE NOT closed"
            ).fetchone()
            if number is None:
                raise InputError(f"{study}: has no unfinished training")
            end_training(store, number, ABANDONED)
        sweep(store)
    return number


def end_training(store: Store, number: int, reason: str) -> None:
    """Inside a transaction."""
    store.execute("UPDATE steps SET totals = NULL WHERE training = ?", (number,))
    store.execute("UPDATE trainings SET closed = 1, error = ? WHERE number = ?", (reason, number))
    if store.execute("SELECT standing FROM trainings WHERE number = ?", (number,)).fetchone()[0]:
        erasure.erase_standing_study(store)
    note_erasure(store)


def ending_of(store: Store, training: int) -> str | None:
    """Why the operator ended this training, if they have."""
    query = "SELECT error FROM trainings WHERE number = ? AND closed"
    return (store.execute(query, (training,)).fetchone() or [None])[0]
