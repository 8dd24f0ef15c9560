"""One training of a study, from waiting for its devices to saying goodbye."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

from heartrelay_server.grids.over_grpc import GrpcGrid
from heartrelay_server.study.delivery import Arrears, deliver_to_the_rest
from heartrelay_server.study.departures import take_over
from heartrelay_server.study.listener import Listener, Sitting, listening
from heartrelay_server.study.lobby import Lobby, listed
from heartrelay_server.study.roster import Person, Roster
from heartrelay_server.study.store import Store, opened_store
from heartrelay_server.study.stored_groups import groups_for, warn_of_newcomers
from heartrelay_server.study.stored_journal import StoredJournal
from heartrelay_server.study.vigil import StartAgain, Vigil
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.locks import sole_use
from heartrelay_shared.basics.progress import log
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.plan import plan_of


def host(
    study: Path,
    coordinator: Coordinator,
    *,
    devices: int,
    listen: Address | None = None,
    wait_s: float | None = None,
    quorum: int | None = None,
) -> Result:
    """Only a StudyError ends a training early. After anything else, the next call goes on.

    With no `quorum`, it is half of the most people who were there at once.
    """
    with opened_store(study) as store, sole_use(study, "is being served by another process"):
        take_over(study, store)
        groups_for(study, coordinator.training)  # before anyone is kept waiting for a refusal
        journal = StoredJournal.to_go_on_with(store, coordinator.training)
        plan, timeout_s = plan_of(coordinator.training), coordinator.patience.timeout_s
        with listening(Sitting(study, plan, coordinator.patience, listen)) as listener:
            hosted = _Hosted(
                study, store, listener, coordinator, journal, Vigil(store, journal), quorum
            )
            try:
                hosted.assemble(devices, wait_s, Arrears(store, plan, timeout_s))
                result = hosted.train()
            except StudyError as error:
                if journal.number:
                    journal.close(str(error))
                    listener.say_goodbye(str(error).splitlines()[0])  # the rest names other people
                raise
            deliver_to_the_rest(listener, store, journal, result, timeout_s)
            listener.say_goodbye()
        journal.close()
    return result


@dataclass
class _Hosted:
    study: Path
    store: Store
    listener: Listener
    coordinator: Coordinator
    journal: StoredJournal
    vigil: Vigil
    stated_quorum: int | None
    lost_in_the_lobby: int = 0

    @property
    def quorum(self) -> int:
        fleet = len(self.journal.enlisted) + self.lost_in_the_lobby
        return self.stated_quorum or max(1, math.ceil(fleet / 2))

    def assemble(self, devices: int, wait_s: float | None, arrears: Arrears) -> None:
        """Leaves the journal with the people to train with."""
        journal = self.journal

        def meanwhile(people: list[Person]) -> None:
            try:
                self.vigil.look()
            except StartAgain as cause:
                self._start_again(cause)
            arrears.pay(self.listener, people)

        roster, progress = Roster(self.store), self.coordinator.progress
        lobby = Lobby(self.listener, roster, devices, wait_s, progress, meanwhile)
        if not journal.enlisted:
            journal.enlist(sorted(lobby.first_arrivals()))
            self.lost_in_the_lobby = lobby.most_people - len(journal.enlisted)
        else:
            self.vigil.leave_out_the_revoked()
            expected = set(journal.enlisted) - journal.left_out.keys()
            quorum = 0 if journal.result else min(self.quorum, max(1, len(expected)))
            present = lobby.returns(journal.enlisted, expected, quorum)
            if not (journal.result or journal.has_spent_privacy) and (
                newcomers := set(present) - expected
            ):
                log.info("Starting again, to take in %s.", listed(newcomers))
                journal.enlist(sorted(present))
        self.vigil.note_serials()

    def train(self) -> Result:
        while True:
            try:
                return self._attempt()
            except StartAgain as cause:
                self._start_again(cause)

    def _start_again(self, cause: StartAgain) -> None:
        if self.journal.has_spent_privacy:
            raise StudyError(f"stopped, as {cause}; to train again would spend the ε a second time")
        log.info("Starting again, as %s.", cause)
        self.journal.start_again()

    def _attempt(self) -> Result:
        coordinator, journal = self.coordinator, self.journal
        groups = groups_for(self.study, coordinator.training)
        if coordinator.training.secure and not journal.steps:
            warn_of_newcomers(groups.begin_training(journal.enlisted))

        def publish(result: Result) -> None:
            self.vigil.require_publishable(result)
            if coordinator.publish:
                coordinator.publish(result)

        grid = GrpcGrid(self.listener, self.vigil)
        return replace(
            coordinator,
            roll_call=lambda _: {name: grid.node_of(name) for name in journal.enlisted},
            patience=replace(coordinator.patience, quorum=self.quorum),
            journal=journal,
            groups=groups,
            publish=publish,
            started=time.perf_counter(),
        ).run(grid)
