"""One analysis of a study, from waiting for its devices to saying goodbye."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from heartrelay_server.analysis.asking import ask
from heartrelay_server.analysis.result import Analysis
from heartrelay_server.grids.over_grpc import GrpcGrid
from heartrelay_server.study.authority_apart import required_authority
from heartrelay_server.study.departures import take_over
from heartrelay_server.study.listener import Sitting, listening
from heartrelay_server.study.lobby import Lobby
from heartrelay_server.study.roster import Roster
from heartrelay_server.study.store import Store, opened_store
from heartrelay_server.study.stored_groups import stored_groups, warn_of_newcomers
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Journal
from heartrelay_server.training.masking import Groups
from heartrelay_server.training.patience import Patience
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.variables import SITE
from heartrelay_shared.basics.errors import InputError, StudyError
from heartrelay_shared.basics.locks import sole_use
from heartrelay_shared.basics.progress import Progress, log
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.plan import analysis_plan
from heartrelay_shared.privacy.masking import party_of


@dataclass(frozen=True, kw_only=True)
class AnalysisHost:
    """Nothing of an analysis enters the store. After a crash it is asked again from the start."""

    study: Path
    spec: AnalysisSpec
    secure: bool
    min_cell: int
    patience: Patience
    quorum: int | None
    progress: Progress
    publish: Callable[[Analysis], Analysis]

    def host(self, devices: int, listen: Address | None, wait_s: float | None) -> Analysis:
        study = self.study
        with opened_store(study) as store, sole_use(study, "is being served by another process"):
            take_over(study, store)
            plan = analysis_plan(self.spec, masked=self._needs_masks(Roster(store)))
            with listening(Sitting(study, plan, self.patience, listen)) as listener:
                lobby = Lobby(
                    listener, Roster(store), devices, wait_s, self.progress, lambda _: None
                )
                names = sorted(lobby.first_arrivals("The analysis"))
                watch = _AnalysisWatch(store, _departures(store))
                grid, groups = GrpcGrid(listener, watch), Groups()
                if plan.masked:
                    groups = stored_groups(study)
                    warn_of_newcomers(groups.begin_training(names))
                quorum = self.quorum or math.ceil(lobby.most_people / 2)
                try:
                    spec = self._with_sites(names)
                    cohort = Cohort(
                        grid,
                        {name: grid.node_of(name) for name in names},
                        analysis_plan(spec, masked=plan.masked),
                        replace(self.patience, quorum=quorum),
                        Journal(names),
                        groups,
                    )
                    result = self.publish(
                        ask(cohort, spec, self.min_cell, self.progress, watch.look)
                    )
                except (StudyError, InputError) as error:
                    listener.say_goodbye(str(error).splitlines()[0])  # the rest names other people
                    raise
                listener.say_goodbye()
        return result

    def _needs_masks(self, roster: Roster) -> bool:
        if self.secure or required_authority(self.study):
            return True
        devices = roster.latest_of_each_name().values()
        if any(device.most_participants == 1 and not device.revoked for device in devices):
            log.info(
                "Masking every sum, as one person's device answers an analysis in no other way."
            )
            return True
        return False

    def _with_sites(self, names: list[str]) -> AnalysisSpec:
        sites = tuple(sorted({party for party, number in map(party_of, names) if number}))
        if SITE in self.spec.reads and SITE not in self.spec.categories and not sites:
            raise InputError(f"no device is a site, so {SITE} needs --category {SITE}=NAME,NAME…")
        return replace(self.spec, sites=sites)


@dataclass
class _AnalysisWatch:
    """Every sum must be of the same people and the same runs."""

    store: Store
    departures: int
    versions: dict[str, int] = field(default_factory=dict)

    def look(self) -> None:
        if _departures(self.store) != self.departures:
            raise StudyError("someone was withdrawn or revoked during the analysis; run it again")

    def hear(self, device: str, version: int) -> None:
        if self.versions.setdefault(device, version) != version:
            raise StudyError(
                f"a device's runs changed during the analysis; run it again\n  {device}"
            )


def _departures(store: Store) -> int:
    query = "SELECT (SELECT count(*) FROM withdrawn) + (SELECT count(*) FROM devices WHERE revoked)"
    return int(store.execute(query).fetchone()[0])
