"""`join`: take part in a study, or see first what that would send."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from heartrelay.reports.outputs import personal_model_path
from heartrelay.simulation.people import people_in
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Files
from heartrelay_client.device.joining.dialler import Dialler
from heartrelay_client.device.joining.household import Household, Member
from heartrelay_client.device.joining.state import DeviceState, opened_state
from heartrelay_client.device.policy import Policy
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.arguments import require_seconds
from heartrelay_shared.basics.errors import InputError, StudyError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.invitation import load_invitation
from heartrelay_shared.model.trained import Model


def join(
    invitation: PathLike,
    data: PathLike,
    *,
    state: PathLike | None = None,
    site: bool = False,
    policy: Policy | None = None,
    address: str | None = None,
    wait_s: float | None = None,
    **reading: Unpack[ReadOptions],
) -> dict[str, Model]:
    """Take part in one training, and return each personal model by name.

    `data` is one person's recordings or, for a `site`, a folder with a subfolder for each person.
    `state` keeps the key, the models and the log of all that was sent; unless given, it is the
    invitation's path with ".state" added. `address` reaches the server by another way, such as a
    tunnel. The device dials until the server is up, or for at most `wait_s`.
    """
    invited = load_invitation(invitation)
    require_seconds("wait", wait_s)
    dialled = invited.address if address is None else Address.parse(address)
    folder = state_folder(invitation, state)
    cache = Cache(folder / "cache")
    sources = _sources(Path(data), invited.name, site, cache, reading)
    if folder.resolve().is_relative_to(Path(data).resolve()):
        raise InputError(f"{folder}: lies among the recordings; choose a --state outside {data}")
    with opened_state(folder, invited) as device:
        cache.prune()
        household = Household(_members(sources, device, site), policy or Policy(), folder)
        Dialler(invited, device, household, dialled, wait_s).take_part()
    if household.refusals and not household.models:
        reasons = [f"{name}: {reason}" for name, reason in household.refusals.items()]
        raise StudyError("\n  ".join(["training ended without this device", *reasons]))
    return household.models


def dry_run(
    data: PathLike,
    *,
    site: bool = False,
    policy: Policy | None = None,
    **reading: Unpack[ReadOptions],
) -> dict[str, list[dict[str, Any]]]:
    """Each person's messages in one round of a study with the default options. Nothing is sent."""
    from heartrelay.simulation.rehearsal import rehearse  # a real device never loads the server

    sources = _sources(Path(data), Path(data).name, site, Cache(), reading)
    alone = replace(policy or Policy(), min_group=1)
    return {name: rehearse(name, source, alone) for name, source in sources.items()}


def state_folder(invitation: PathLike, state: PathLike | None) -> Path:
    return Path(f"{Path(invitation)}.state") if state is None else Path(state)


def _sources(
    data: Path, name: str, site: bool, cache: Cache, reading: ReadOptions
) -> dict[str, Files]:
    if site:
        return people_in(data, cache, reading)
    if not data.exists():
        raise InputError(f"{data}: does not exist")
    return {name: Files(data, cache, reading)}


def _members(sources: dict[str, Files], device: DeviceState, site: bool) -> dict[int, Member]:
    if not site:
        ((name, source),) = sources.items()
        return {0: Member(name, source, personal_model_path(device.folder, None))}
    return {
        number: Member(name, sources[name], personal_model_path(device.folder, name))
        for name, number in device.numbers_for(list(sources)).items()
    }
