"""Doing every device's reading and cleaning ahead of training, on all cores where that pays."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from heartrelay_client.data.sources import Source
from heartrelay_client.data.summary import Summary
from heartrelay_shared.progress import Progress
from heartrelay_shared.settings import Specification, Training

WORTH_A_POOL_S = 5.0
"""Starting the workers takes a second or two."""


@dataclass(frozen=True)
class Ready:
    """A source whose work is done."""

    done: Summary

    def cached(self, specification: Specification, holdout: float) -> Summary:
        return self.done

    def summary(self, specification: Specification, holdout: float) -> Summary:
        return self.done


def summarised(
    sources: Mapping[str, Source], training: Training, progress: Progress
) -> dict[str, Source]:
    """A source that fails is kept as it is, so that it fails again where it can be reported."""
    ready, waiting = dict(sources), []
    for name, source in sources.items():
        if summary := source.cached(training.specification, training.holdout):
            ready[name] = Ready(summary)
        else:
            waiting.append(name)
    results = _summaries([sources[name] for name in waiting], training)
    for done, name in enumerate(waiting):
        progress("Reading and cleaning", done, len(waiting))
        if summary := next(results):
            ready[name] = Ready(summary)
    progress("Reading and cleaning", len(waiting), len(waiting))
    return ready


def _summaries(sources: list[Source], training: Training) -> Iterator[Summary | None]:
    """The first is done here, so that any compiling happens once and not in every worker."""
    for done, source in enumerate(sources, 1):
        start = time.perf_counter()
        summary = _summary(source, training)
        expected_s = (time.perf_counter() - start) * (len(sources) - done)
        yield summary
        if expected_s > WORTH_A_POOL_S and len(sources) - done > 1:
            from joblib import Parallel, delayed

            jobs = (delayed(_summary)(source, training) for source in sources[done:])
            yield from Parallel(n_jobs=-1, return_as="generator", max_nbytes=None)(jobs)
            return


def _summary(source: Source, training: Training) -> Summary | None:
    try:
        return source.summary(training.specification, training.holdout)
    except Exception:
        return None
