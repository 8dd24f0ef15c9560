"""What one run of a standing server is to do, and its entry in the store."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from heartrelay_server.study.erasure import erase_standing_study
from heartrelay_server.study.store import Store
from heartrelay_server.study.upkeep import end_training
from heartrelay_server.training.patience import PHASE_WAIT_S, Patience
from heartrelay_server.training.result import training_from_json
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.plan import Plan, plan_of
from heartrelay_shared.model.training import Training


@dataclass(frozen=True)
class Charter:
    study: Path
    training: Training
    devices: int
    """How many must have contributed before the first model."""
    patience: Patience
    phase_wait_s: float = PHASE_WAIT_S
    number: int = 0
    """Of its training in the store."""

    @cached_property
    def plan(self) -> Plan:
        return plan_of(self.training, standing=True)

    def task(self, people: int = 0, **action: Any) -> pb.Task:
        """The group is at least as large as the first model must be."""
        return pb.Task(settings=self.plan.settings, group_size=max(people, self.devices), **action)


def open_training(store: Store, training: Training) -> int:
    """The number of the standing training of these options, which goes on if there is one."""
    options = json.dumps(asdict(training))
    with store:
        query = "SELECT number, options FROM trainings WHERE standing AND NOT closed"
        number, stored = store.execute(query).fetchone() or (0, "")
        earlier = training_from_json(json.loads(stored)) if stored else None
        if earlier and plan_of(earlier) != plan_of(training):
            log.warning("starting anew, as standing training %d had other options", number)
            end_training(store, number, "a training with other options took its place")
            number = 0
        elif earlier and earlier != training:  # the same contributions, fitted another way
            store.execute("UPDATE trainings SET options = ? WHERE number = ?", (options, number))
            store.execute("UPDATE models SET result = NULL")
            store.execute("DELETE FROM records")
        if not number:
            erase_standing_study(store)  # a visit may have ended just after the last training did
            insert = "INSERT INTO trainings (options, enlisted, standing) VALUES (?, '[]', 1)"
            number = store.execute(insert, (options,)).lastrowid or 0
        store.execute("UPDATE study SET latest_training = ?", (number,))
    return number
