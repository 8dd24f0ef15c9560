"""Open contributions, each sent once, from which the server computes every sum itself."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from heartrelay_server.training.masking import Sum
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.least_squares import LeastSquares
from heartrelay_shared.queries.posteriors import NaturalParameters, Update
from heartrelay_shared.queries.query import Query, StatisticsQuery, TrainingQuery

BATCH = 128
"""People whose matrices fit in a core's cache together."""
SHARD, MOST_THREADS = 4 * BATCH, 8

Adder = Callable[[StatisticsQuery], Floats]
Workers = Callable[[Floats], Adder]
"""Given everyone's rows once, it gives the function that sums a query over them."""


def contribution(training: Training, *, up_to_date: bool = True) -> TrainingQuery:
    """The one question of an open training. Release 0.1 must be sent the vague prior with it."""
    spec = training.specification
    if training.method == "fedavg":
        return LeastSquares(spec)
    return NaturalParameters(spec) if up_to_date else Update(spec, spec.vague_priors())


def summed(query: StatisticsQuery, rows: Floats) -> Floats:
    total = np.zeros(query.length)
    for start in range(0, len(rows), BATCH):
        total += query.summed(rows[start : start + BATCH])
    return total


def in_this_process(rows: Floats) -> Adder:
    """On every core, as NumPy lets go of the interpreter while it factorises."""
    shards = [rows[start : start + SHARD] for start in range(0, len(rows), SHARD)]

    def add(query: StatisticsQuery) -> Floats:
        if len(shards) < 2:
            return summed(query, rows)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as threads:
            return np.sum(list(threads.map(partial(summed, query), shards)), axis=0)

    return add


@dataclass(frozen=True, eq=False)
class Pool:
    people: tuple[str, ...]
    rows: Floats
    """For each person, the terms of their `contribution`."""
    add: Adder
    is_up_to_date = True

    @classmethod
    def of(
        cls,
        training: Training,
        names: Sequence[str],
        contributions: Iterable[tuple[str, Floats]],
        workers: Workers = in_this_process,
    ) -> Self:
        """Of those among `names` who contribute. No order of arrival changes a bit of any sum."""
        places = {name: place for place, name in enumerate(sorted(names))}
        rows, arrived = np.empty((len(places), contribution(training).length)), []
        for name, terms in contributions:
            rows[places[name]] = terms
            arrived.append(name)
        people = tuple(sorted(arrived))
        if len(people) < len(places):  # in place, as a large fleet's rows fill the memory
            for place, name in enumerate(people):
                rows[place] = rows[places[name]]
        return cls(people, rows[: len(people)], workers(rows[: len(people)]))

    def sum_of(self, query: Query[Any, Any], *, needed: bool = True) -> Sum:
        if isinstance(query, StatisticsQuery):
            return Sum(self.add(query), self.people)
        return Sum(self.rows.sum(axis=0), self.people)  # it is the contribution itself
