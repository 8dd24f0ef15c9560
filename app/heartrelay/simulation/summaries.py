"""Doing every device's reading and cleaning ahead of training, on all cores where that pays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from heartrelay.simulation.parallel import mapped
from heartrelay_client.data.person import Source
from heartrelay_client.data.summary import Summary
from heartrelay_shared.basics.progress import Progress
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.training import Training


@dataclass(frozen=True)
class Ready:
    """A source whose work is done."""

    done: Summary

    def cached(self, specification: ModelSpec, holdout: float) -> Summary:
        return self.done

    def summary(self, specification: ModelSpec, holdout: float) -> Summary:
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
    results = mapped(partial(_summary, training=training), [sources[name] for name in waiting])
    for done, name in enumerate(waiting):
        progress("Reading and cleaning", done, len(waiting))
        if summary := next(results):
            ready[name] = Ready(summary)
    progress("Reading and cleaning", len(waiting), len(waiting))
    return ready


def _summary(source: Source, training: Training) -> Summary | None:
    try:
        return source.summary(training.specification, training.holdout)
    except Exception:
        return None
