"""A journal that commits each entry to the study store before the training goes on."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Self

from heartrelay_server.study.erasure import erase_steps
from heartrelay_server.study.store import Store, sweep
from heartrelay_server.study.upkeep import end_training
from heartrelay_server.training.journal import Journal, Step
from heartrelay_server.training.result import Result, training_from_json
from heartrelay_shared.basics.progress import log
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.model.training import Training


class StoredJournal(Journal):
    """A training enters the store when its people are enlisted.

    Only masked totals are stored. An open training starts again after a crash, since two hops of
    the relay would give away the statistics of the person between them.
    """

    def __init__(self, store: Store, training: Training) -> None:
        super().__init__()
        self.training, self.number = training, 0
        self.versions: dict[str, int] = {}
        """By device, of the files that its answers so far were made from. 0 is unknown."""
        self._store = store

    @classmethod
    def to_go_on_with(cls, store: Store, training: Training) -> Self:
        """The unfinished training of these options, or else a new one."""
        # A power cut may then undo the last few steps, which are simply taken again.
        if not training.guarantee:  # but a noised one would then be paid for twice
            store.execute("PRAGMA synchronous = NORMAL")
        journal = cls(store, training)
        number, options, closed = store.execute(
            "SELECT max(number), options, closed FROM trainings WHERE NOT standing"
        ).fetchone()
        if number is None or closed:
            return journal
        if training_from_json(json.loads(options)) != training:
            log.warning("starting anew, as unfinished training %d had other options", number)
            with store:
                end_training(store, number, "a training with other options took its place")
            return journal
        journal._read(number)
        can_go_on = all(step.totals for step in journal.steps) and all(journal.versions.values())
        if not (can_go_on or journal.result or journal.has_spent_privacy):
            journal.start_again()
        log.info("Going on with training %d, after step %d.", number, len(journal.steps))
        return journal

    @property
    def has_spent_privacy(self) -> bool:
        """Then to start again would spend more than the ε that the training states."""
        return bool(self.training.guarantee and self.steps)

    def enlist(self, names: list[str]) -> None:
        """If the training has begun, it begins again with these, and a clean slate for each."""
        super().enlist(names)
        if self.number:
            self.left_out.clear()
            self.start_again()
        with self._store:
            if not self.number:
                insert = "INSERT INTO trainings (options, enlisted) VALUES (?, '[]')"
                added = self._store.execute(insert, (json.dumps(asdict(self.training)),))
                self.number = added.lastrowid or 0
            self._update("enlisted = ?", json.dumps(names))
            self._store.execute("UPDATE study SET latest_training = ?", (self.number,))

    def start_again(self) -> None:
        """With the same people. Whoever was left out stays out, and whoever has withdrawn goes."""
        self.steps, self.posteriors, self.versions = [], None, {}
        self.result, self.delivered = None, False
        self.left_out = {
            name: self.left_out[name] for name in self.enlisted if name in self.left_out
        }
        with self._store:
            erase_steps(self._store, self.number)
            self._store.execute("DELETE FROM left_out WHERE training = ?", (self.number,))
            self._insert_left_out(self.left_out)
        sweep(self._store)

    def leave_out(self, name: str, reason: str) -> None:
        with self._store:
            self._insert_left_out({name: reason})
        super().leave_out(name, reason)

    def commit(self, step: Step, posteriors: Posteriors | None = None) -> None:
        with self._store:
            self._store.execute(
                "INSERT INTO steps (training, people, totals) VALUES (?, ?, ?)",
                (self.number, json.dumps(step.people), step.totals),
            )
            if step.totals:
                self._update("versions = ?", json.dumps(self.versions))
        super().commit(step, posteriors)

    def conclude(self, result: Result) -> None:
        with self._store:
            self._update("result = ?", json.dumps(result.to_json()))
        super().conclude(result)

    def deliver(self) -> None:
        with self._store:
            self._update("delivered = 1")
        super().deliver()

    def close(self, error: str | None = None) -> None:
        """The next `serve` starts a new training."""
        with self._store:
            self._update("closed = 1, error = ?", error)

    def _update(self, assignments: str, *values: object) -> None:
        update = f"UPDATE trainings SET {assignments} WHERE number = ?"
        self._store.execute(update, (*values, self.number))

    def _insert_left_out(self, reasons: Mapping[str, str]) -> None:
        rows = [(self.number, name, reason) for name, reason in reasons.items()]
        self._store.executemany("INSERT INTO left_out VALUES (?, ?, ?)", rows)

    def _read(self, number: int) -> None:
        self.number = number
        enlisted, versions, result, delivered = self._store.execute(
            "SELECT enlisted, versions, result, delivered FROM trainings WHERE number = ?",
            (number,),
        ).fetchone()
        self.enlisted, self.versions = json.loads(enlisted), json.loads(versions)
        self.result = Result.from_json(json.loads(result)) if result else None
        self.delivered = bool(delivered)
        self.left_out = dict(self._select("name, reason FROM left_out"))
        self.steps = [
            Step(tuple(json.loads(people)), totals or b"")
            for people, totals in self._select("people, totals FROM steps")
        ]
        with self._store:
            self._store.execute("UPDATE study SET latest_training = ?", (number,))

    def _select(self, columns_and_table: str) -> list[Any]:
        query = f"SELECT {columns_and_table} WHERE training = ? ORDER BY rowid"
        return self._store.execute(query, (self.number,)).fetchall()
