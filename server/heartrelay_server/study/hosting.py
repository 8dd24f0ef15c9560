"""One training of a study, from waiting for its devices to saying goodbye."""

import time
from dataclasses import replace
from pathlib import Path

from heartrelay_server.grids.over_grpc import GrpcGrid
from heartrelay_server.study.listener import Listener, Sitting, listening
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.store import opened_store
from heartrelay_server.study.stored_groups import groups_for, warn_of_newcomers
from heartrelay_server.study.stored_journal import StoredJournal
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.locks import sole_use
from heartrelay_shared.basics.progress import Progress, log
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.connections import LONGEST_BACKOFF_S
from heartrelay_shared.link.plan import plan_of

POLL_S = 0.02
RETURN_S = 2 * LONGEST_BACKOFF_S
"""By then, every device that was waiting for a restarted server has dialled again."""


def host(
    study: Path,
    coordinator: Coordinator,
    *,
    devices: int,
    listen: Address | None = None,
    wait_s: float | None = None,
) -> Result:
    """Only a StudyError ends a training early. After anything else, the next call goes on."""
    with opened_store(study) as store, sole_use(study, "is being served by another process"):
        groups = groups_for(study, coordinator.training)
        journal = StoredJournal.to_go_on_with(store, coordinator.training)
        plan = plan_of(coordinator.training)
        with listening(Sitting(study, plan, coordinator.patience, listen)) as listener:
            if journal.enlisted:
                names = _await_return(listener, journal, coordinator, wait_s)
            else:
                _note_missing_invitations(Roster(store), devices)
                names = _await_devices(listener, devices, wait_s, coordinator.progress)
            if coordinator.training.secure and not journal.enlisted:
                warn_of_newcomers(groups.begin_training(names))
            grid = GrpcGrid(listener)
            coordinator = replace(
                coordinator,
                roll_call=lambda _: {name: grid.node_of(name) for name in names},
                journal=journal,
                groups=groups,
                started=time.perf_counter(),
            )
            try:
                result = coordinator.run(grid)
            except StudyError as error:
                journal.close(str(error))
                listener.say_goodbye(str(error).splitlines()[0])  # the rest names other people
                raise
            listener.say_goodbye()
        journal.close()
    return result


def _note_missing_invitations(roster: Roster, devices: int) -> None:
    invited = sum(not device.revoked for device in roster.latest_of_each_name().values())
    if invited < devices:
        log.warning("waiting for %d devices, but so far the study has invited %d", devices, invited)


def _await_devices(
    listener: Listener, devices: int, wait_s: float | None, progress: Progress
) -> list[str]:
    start = time.monotonic()
    while True:
        people = listener.people()
        present = len({person.device for person in people})
        progress("Devices connected", present, devices)
        if present >= devices or _has_passed(wait_s, start):
            break
        time.sleep(POLL_S)
    if not people:
        raise StudyError(f"no device connected within {wait_s:g} s")
    log.info("Training starts, with %d of %d devices connected.", present, devices)
    return [person.name for person in people]


def _await_return(
    listener: Listener, journal: StoredJournal, coordinator: Coordinator, wait_s: float | None
) -> list[str]:
    """After a long outage, no one is timed out until enough people are back to go on."""
    start = time.monotonic()
    expected = set(journal.enlisted) - journal.left_out.keys()
    needed = 0 if journal.result else min(coordinator.patience.quorum, len(expected))
    while True:
        back = len(expected.intersection(person.name for person in listener.people()))
        coordinator.progress("People back", back, len(expected))
        enough = back >= needed and _has_passed(RETURN_S, start)
        if back == len(expected) or enough or _has_passed(wait_s, start):
            return journal.enlisted
        time.sleep(POLL_S)


def _has_passed(seconds: float | None, start: float) -> bool:
    return seconds is not None and time.monotonic() - start >= seconds
