"""Using every core, where that pays."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

WORTH_A_POOL_S = 5.0
"""Starting the workers takes a second or two."""


def mapped(job: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """In order. The first is done here, so that any compiling happens once, not in each worker."""
    for done, item in enumerate(items, 1):
        start = time.perf_counter()
        outcome = job(item)
        expected_s = (time.perf_counter() - start) * (len(items) - done)
        yield outcome
        if expected_s > WORTH_A_POOL_S and len(items) - done > 1:
            from joblib import Parallel, delayed

            pool = Parallel(n_jobs=-1, return_as="generator", max_nbytes=None)
            yield from pool(map(delayed(job), items[done:]))
            return
