"""Fitting a standing study's model to the open contributions that it holds, as `simulate` would."""

import time
from dataclasses import replace

import numpy as np

from heartrelay_server.methods import train
from heartrelay_server.study.roster import Person
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.study.standing.results import NO_VALID_MODEL, result_of, what_is_lacking
from heartrelay_server.study.store import Store, setting
from heartrelay_server.training.pool import Pool
from heartrelay_server.training.reasons import reason_for
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.generated.training_pb2 import FAILURE_GROUP_TOO_SMALL
from heartrelay_shared.queries.scores import Score

_HELD = "FROM contributions WHERE answer IS NOT NULL"


def is_due(charter: Charter, contributions: Contributions, editions: Editions) -> bool:
    store, last = contributions.store, editions.current()
    if last and not store.execute(f"SELECT 1 {_HELD} AND change > ?", (last.change,)).fetchone():
        return False
    names, _ = _content_with_the_group(store)
    devices = len({Person.named(name).device for name in names})
    return not what_is_lacking(charter, editions, devices, len(names))


def refit(charter: Charter, contributions: Contributions, editions: Editions) -> None:
    """Always from the same start, so that no model depends on those before it."""
    store, started = contributions.store, time.perf_counter()
    with store:
        store.execute("BEGIN")
        if not is_due(charter, contributions, editions):
            return
        change, (names, too_few) = setting(store, "changes"), _content_with_the_group(store)
        rows = store.execute(f"SELECT name, answer {_HELD} AND smallest_group <= ?", (len(names),))
        terms = ((name, np.frombuffer(answer, "<f8")) for name, answer in rows)
        pool = Pool.of(charter.training, names, terms)
    try:
        trained = train(charter.training, pool)
    except NO_VALID_MODEL as error:
        raise StudyError(f"the contributions add up to no valid model: {error}") from error
    with store:
        store.execute("BEGIN IMMEDIATE")
        held = {name for (name,) in store.execute(f"SELECT name {_HELD}")}
        # Meanwhile someone may have left, or the server may have been killed and started again.
        if held.issuperset(names) and editions.is_wanted(change):
            result = result_of(charter, contributions, trained, time.perf_counter() - started)
            waiting = dict.fromkeys(held.intersection(too_few), reason_for(FAILURE_GROUP_TOO_SMALL))
            editions.publish(replace(result, left_out=result.left_out | waiting), change)


def with_scores(result: Result, contributions: Contributions) -> Result:
    """A person's held-out error is that of the first model that they fetched with their runs."""
    score, inside = Score(result.training.specification, result.model), set(result.people)
    query = "SELECT name, errors FROM contributions WHERE errors IS NOT NULL ORDER BY name"
    total = np.zeros(score.length)
    for name, errors in contributions.store.execute(query).fetchall():
        total += np.frombuffer(errors, "<f8") * (name in inside)
    left_out = {name: why for name, why in contributions.refusals().items() if name not in inside}
    return replace(result, errors=score.errors(total), left_out=result.left_out | left_out)


def _content_with_the_group(store: Store) -> tuple[list[str], list[str]]:
    """The most people whose policies all allow a group of that size, and the others."""
    demands = store.execute(f"SELECT smallest_group, name {_HELD} ORDER BY 1").fetchall()
    size = len(demands)
    while size and demands[size - 1][0] > size:
        size -= 1
    names = [name for _, name in demands]
    return names[:size], names[size:]
