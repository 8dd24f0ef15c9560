"""Keeping the published files up with the store. This runs beside the visits, on another thread."""

import sqlite3
import time
from collections.abc import Callable

from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.study.standing.fit_apart import refit_apart
from heartrelay_server.study.standing.open_fit import is_due, refit, with_scores
from heartrelay_server.study.store import Store, is_unpublished, note_published, setting, sweep
from heartrelay_server.study.upkeep import ending_of
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import HeartrelayError
from heartrelay_shared.basics.progress import log

SHORTEST_REST_S = 1.0


class Keeper:
    def __init__(
        self, store: Store, charter: Charter, publish: Callable[[Result | None], None]
    ) -> None:
        """`publish` is given None when the latest model must be taken down."""
        self.result: Result | None = None
        self._store, self._charter, self._publish = store, charter, publish
        self._contributions, self._editions = Contributions(store), Editions(store, charter)
        self._rests_until = 0.0
        self._complaint = ""
        note_published(store, -1)

    def follow(self) -> None:
        changes, start = setting(self._store, "changes"), time.monotonic()
        is_stale = self.result is not None and self._editions.current() is None
        if not is_unpublished(self._store, changes) or (start < self._rests_until and not is_stale):
            return
        try:
            sweep(self._store)
            self._bring_up_to_date()
            note_published(self._store, changes)
        except (HeartrelayError, sqlite3.OperationalError) as error:  # a full disk, say
            if str(error) != self._complaint:
                log.warning("%s", error)
            self._complaint, self._rests_until = str(error), time.monotonic() + SHORTEST_REST_S
            return
        self._complaint = ""
        if self._contributions.are_many():  # at least half of the time is the visits' alone
            self._rests_until = time.monotonic() + max(SHORTEST_REST_S, time.monotonic() - start)

    def _bring_up_to_date(self) -> None:
        is_open = not self._charter.training.secure
        if is_open and is_due(self._charter, self._contributions, self._editions):
            if self._contributions.are_many():
                self._take_down_if_stale()
                refit_apart(self._charter)
            else:
                refit(self._charter, self._contributions, self._editions)
        self._take_down_if_stale()
        if edition := self._editions.reread():
            if self.result is None or self.result.model_number != edition.number:
                log.info("%s", edition)
            result = edition.result
            self.result = with_scores(result, self._contributions) if is_open else result
            self._publish(self.result)

    def _take_down_if_stale(self) -> None:
        has_ended = ending_of(self._store, self._charter.number)
        if self._editions.current() is None and self._editions.have_begun() and not has_ended:
            self.result = None
            self._publish(None)
