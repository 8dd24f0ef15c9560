"""The numbered models of a standing study. The store holds the content of the latest alone."""

import json
import secrets
from dataclasses import dataclass, replace
from functools import cached_property

from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.store import Store, now
from heartrelay_server.training.result import Result, training_from_json
from heartrelay_shared.basics.plurals import counted


@dataclass(frozen=True)
class Edition:
    number: int
    token: int
    change: int
    """The study's count of changes when its contributions were read."""
    result: Result

    @cached_property
    def people(self) -> frozenset[str]:
        return frozenset(self.result.people)

    def __str__(self) -> str:
        return f"Model {self.number} is of {counted(len(self.people), 'person', 'people')}."


class Editions:
    def __init__(self, store: Store, charter: Charter) -> None:
        self._store, self._charter = store, charter
        self._read: Edition | None = None

    def current(self) -> Edition | None:
        """None before the first model, and from when someone in it leaves until the next."""
        query = "SELECT number, edition, change FROM models WHERE result IS NOT NULL"
        if (row := self._store.execute(query).fetchone()) is None:
            self._read = None
        elif self._read is None or self._read.token != int(row[1]):
            found = self._store.execute("SELECT result FROM models WHERE number = ?", row[:1])
            text = found.fetchone()[0]
            result = text and Result.from_json(json.loads(text))
            self._read = Edition(row[0], int(row[1]), row[2], result) if result else None
        return self._read

    def reread(self) -> Edition | None:
        """An erasure takes names out of the current model's result, and scores are added to it."""
        self._read = None
        return self.current()

    def have_begun(self) -> bool:
        query = "SELECT 1 FROM models WHERE training = ?"
        return self._store.execute(query, (self._charter.number,)).fetchone() is not None

    def is_wanted(self, change: int) -> bool:
        """Whether this training still stands, and has no model of contributions as recent."""
        query = "SELECT options FROM trainings WHERE number = ? AND NOT closed"
        row, last = self._store.execute(query, (self._charter.number,)).fetchone(), self.current()
        is_the_same = row and training_from_json(json.loads(row[0])) == self._charter.training
        return bool(is_the_same) and not (last and last.change >= change)

    def publish(self, result: Result, change: int) -> None:
        """Inside a transaction."""
        (number,) = self._store.execute("SELECT ifnull(max(number), 0) + 1 FROM models").fetchone()
        text = json.dumps(replace(result, model_number=number).to_json())
        token = str(secrets.randbits(64) or 1)
        self._store.execute("UPDATE models SET result = NULL WHERE result IS NOT NULL")
        self._store.execute(
            "INSERT INTO models VALUES (?, ?, ?, ?, ?, ?, ?)",
            (number, self._charter.number, token, now(), len(result.people), change, text),
        )

    def amend(self, result: Result) -> None:
        """Inside a transaction. The model stays the same, and so does its number."""
        text = json.dumps(result.to_json())
        self._store.execute("UPDATE models SET result = ? WHERE result IS NOT NULL", (text,))
        self._read = None
