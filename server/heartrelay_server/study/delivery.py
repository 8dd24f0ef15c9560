"""Getting a training's model to those who were late for it, or away when it was handed out."""

import json
from collections.abc import Collection
from typing import Any

from heartrelay_server.study.listener import Listener
from heartrelay_server.study.lobby import listed
from heartrelay_server.study.roster import Person
from heartrelay_server.study.store import Store
from heartrelay_server.study.stored_journal import StoredJournal
from heartrelay_server.study.switchboard import Call
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import wire
from heartrelay_shared.link.plan import Plan, covers, plan_of


def deliver_to_the_rest(
    listener: Listener, store: Store, journal: StoredJournal, result: Result, timeout_s: float
) -> None:
    """Whoever refused the training, or was shut out of it, is owed nothing."""
    away = {name for name, reason in journal.left_out.items() if reason.startswith("was silent")}
    enlisted = set(journal.enlisted)
    owed = [p for p in listener.people() if p.name in away or p.name not in enlisted]
    if missed := away - _hand_out(listener, result, owed, timeout_s):
        log.warning(
            "%s did not get the model; the next `serve` hands it out, or send them model.json",
            listed(missed),
        )
    _record(store, journal.number, missed)


class Arrears:
    """The last training's model, for those who missed it and now wait for one of the same plan."""

    def __init__(self, store: Store, plan: Plan, timeout_s: float) -> None:
        self._store, self._timeout_s = store, timeout_s
        row: Any = store.execute(
            "SELECT number, undelivered, result FROM trainings"
            " WHERE closed AND result IS NOT NULL ORDER BY number DESC"
        ).fetchone()
        self._number: int = row[0] if row else 0
        undelivered, result = row[1:] if row else ("[]", "")
        self._unasked = set(json.loads(undelivered))
        if self._unasked:
            self._result = Result.from_json(json.loads(result))
            if not covers(plan, plan_of(self._result.training)):
                self._unasked.clear()

    def pay(self, listener: Listener, people: list[Person]) -> None:
        if not (owed := [person for person in people if person.name in self._unasked]):
            return
        self._unasked -= {person.name for person in owed}
        query = "SELECT undelivered FROM trainings WHERE number = ? AND result IS NOT NULL"
        if self._store.execute(query, (self._number,)).fetchone():  # no one in it has withdrawn
            served = _hand_out(listener, self._result, owed, self._timeout_s)
            for (undelivered,) in self._store.execute(query, (self._number,)).fetchall():
                _record(self._store, self._number, set(json.loads(undelivered)) - served)


def _hand_out(listener: Listener, result: Result, owed: list[Person], timeout_s: float) -> set[str]:
    """The names of those who have kept it."""
    settings, inside = plan_of(result.training).settings, set(result.people)
    model, calls = wire.encode_model(result.model), []
    for person in owed:
        model.without_you = person.name not in inside
        task = pb.Task(settings=settings, group_size=len(inside), keep=model)
        calls.append(Call(person, task.SerializeToString()))
    kept = pb.Reply(kept=pb.Empty()).SerializeToString()
    outcomes = zip(owed, listener.outcomes(calls, timeout_s), strict=True)
    return {person.name for person, outcome in outcomes if outcome == kept}


def _record(store: Store, number: int, names: Collection[str]) -> None:
    with store:
        update = "UPDATE trainings SET undelivered = ? WHERE number = ?"
        store.execute(update, (json.dumps(sorted(names)), number))
