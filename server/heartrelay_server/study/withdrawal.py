"""Shutting a device out, and withdrawing a device or one of a site's people."""

import time
from collections.abc import Collection
from pathlib import Path

from heartrelay_server.study import erasure
from heartrelay_server.study.departures import reconcile
from heartrelay_server.study.roster import Device, Roster
from heartrelay_server.study.store import CATCH_UP_S, Store, is_unpublished, opened_store, setting
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.locks import is_in_use


def revoke(study: PathLike, name: str) -> None:
    """Cancel an invitation, or shut a device out. A running server obeys within a second.

    What the device has contributed to a standing or unfinished training is erased.

    Args:
        study: The study's folder.
        name: The device's. It stays on the roster, and can be invited again.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.invite(study, "ana", out=f"{study}/ana.invite")
        >>> heartrelay.revoke(study, "ana")
        >>> heartrelay.study_status(study).devices[0].state
        'revoked'
    """
    with opened_store(Path(study)) as store:
        with store:
            store.execute("BEGIN IMMEDIATE")
            if not (device := _every_device_named(store, name, study)[-1]).revoked:
                erasure.revoke_device(store, device)
        reconcile(Path(study), store)


def withdraw_name(study: Path, name: str) -> None:
    """`name` is a device's, or SITE/NUMBER. A running server is given time to publish anew."""
    device_name, is_a_person, number = name.partition("/")
    with opened_store(study) as store:
        with store:
            store.execute("BEGIN IMMEDIATE")
            devices = _every_device_named(store, device_name, study)
            if not is_a_person:
                for device in devices:
                    erasure.withdraw_device(store, device)
            elif number.isdecimal() and _is_known(store, devices[-1], int(number)):
                erasure.withdraw_person(store, devices[-1], int(number))
            else:
                raise InputError(
                    f"{study}: knows no person {name}; `study status --json` lists a site's people"
                )
        reconcile(study, store)
        change, deadline = setting(store, "changes"), time.monotonic() + CATCH_UP_S
        while is_unpublished(store, change) and is_in_use(study) and time.monotonic() < deadline:
            time.sleep(0.01)


def withdraw_on_request(study: Path, serial: str, participants: Collection[int]) -> None:
    """For the holder of this certificate, who may ask twice. No `participants` means all."""
    with opened_store(study) as store:
        with store:
            store.execute("BEGIN IMMEDIATE")
            roster = Roster(store)
            device = roster.with_certificate(serial)
            if device and not participants:
                erasure.withdraw_device(store, device)
            elif device and roster.live(device.name) in (device, None):
                for participant in participants:
                    erasure.withdraw_person(store, device, participant)
        reconcile(study, store)


def _every_device_named(store: Store, name: str, study: PathLike) -> list[Device]:
    if devices := [device for device in Roster(store).everyone() if device.name == name]:
        return devices
    raise InputError(f"{study}: has no device named {name}")


def _is_known(store: Store, site: Device, participant: int) -> bool:
    """A mistyped number would otherwise bar whoever is given it one day."""
    query = (
        "SELECT 1 FROM contributions WHERE name = ?1"
        " UNION SELECT 1 FROM trainings, json_each(enlisted) WHERE value = ?1"
    )
    has_taken_part = store.execute(query, (f"{site.name}/{participant}",)).fetchone()
    return bool(has_taken_part or Roster(store).places(site, [participant]).withdrawn)
