"""A journal that commits each entry to the study store before the training goes on."""

import json
from dataclasses import asdict
from typing import Any, Self

from heartrelay_server.study.store import Store
from heartrelay_server.training.journal import Journal, Step
from heartrelay_server.training.result import Result, training_from_json
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import wire
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.model.training import Training


class StoredJournal(Journal):
    """A training enters the store when its people are enlisted."""

    def __init__(self, store: Store, training: Training) -> None:
        super().__init__()
        self.training, self.number = training, 0
        self.closed = False
        self.error: str | None = None
        self._store = store

    @classmethod
    def latest(cls, store: Store) -> Self | None:
        row = store.execute(
            "SELECT number, options, enlisted, result, delivered, closed, error"
            " FROM trainings ORDER BY number DESC"
        ).fetchone()
        if row is None:
            return None
        number, options, enlisted, result, delivered, closed, error = row
        journal = cls(store, training_from_json(json.loads(options)))
        journal.number, journal.enlisted, journal.error = number, json.loads(enlisted), error
        journal.delivered, journal.closed = bool(delivered), bool(closed)
        journal.result = Result.from_json(json.loads(result)) if result else None
        journal._read_entries()
        return journal

    @classmethod
    def to_go_on_with(cls, store: Store, training: Training) -> Self:
        """The unfinished training of these options, or else a new one."""
        # A power cut may then undo the last few steps, which are simply taken again.
        store.execute("PRAGMA synchronous = NORMAL")
        latest = cls.latest(store)
        if latest is None or latest.closed:
            return cls(store, training)
        if latest.training != training:
            log.warning("starting anew, as unfinished training %d had other options", latest.number)
            return cls(store, training)
        log.info("Going on with training %d, after step %d.", latest.number, len(latest.steps))
        return latest

    def enlist(self, names: list[str]) -> None:
        with self._store:
            added = self._store.execute(
                "INSERT INTO trainings (options, enlisted) VALUES (?, ?)",
                (json.dumps(asdict(self.training)), json.dumps(names)),
            )
        self.number = added.lastrowid or 0
        super().enlist(names)

    def leave_out(self, name: str, reason: str) -> None:
        with self._store:
            self._store.execute(
                "INSERT INTO left_out VALUES (?, ?, ?)", (self.number, name, reason)
            )
        super().leave_out(name, reason)

    def commit(self, step: Step, posteriors: Posteriors | None = None) -> None:
        """Only the latest posteriors are kept: two in a row would give one person's statistics."""
        entry = (self.number, json.dumps(step.people), step.totals)
        with self._store:
            self._store.execute(
                "INSERT INTO steps (training, people, totals) VALUES (?, ?, ?)", entry
            )
            if posteriors:
                latest = wire.encode_posteriors(posteriors).SerializeToString()
                self._store.execute("REPLACE INTO posteriors VALUES (?, ?)", (self.number, latest))
        super().commit(step, posteriors)

    def conclude(self, result: Result) -> None:
        self._update("result = ?", json.dumps(result.to_json()))
        super().conclude(result)

    def deliver(self) -> None:
        self._update("delivered = 1")
        super().deliver()

    def close(self, error: str | None = None) -> None:
        """The next `serve` starts a new training."""
        self._update("closed = 1, error = ?", error)
        self.closed, self.error = True, error

    def _update(self, assignments: str, *values: object) -> None:
        with self._store:
            self._store.execute(
                f"UPDATE trainings SET {assignments} WHERE number = ?", (*values, self.number)
            )

    def _read_entries(self) -> None:
        self.left_out = dict(self._select("name, reason FROM left_out"))
        self.steps = [
            Step(tuple(json.loads(people)), totals or b"")
            for people, totals in self._select("people, totals FROM steps")
        ]
        for (latest,) in self._select("latest FROM posteriors"):
            message = wire.decode(pb.Posteriors, latest)
            self.posteriors = wire.decode_posteriors(message, self.training.specification)

    def _select(self, columns_and_table: str) -> list[Any]:
        query = f"SELECT {columns_and_table} WHERE training = ? ORDER BY rowid"
        return self._store.execute(query, (self.number,)).fetchall()
