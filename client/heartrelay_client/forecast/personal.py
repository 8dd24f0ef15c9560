"""A model for one person: the population's as the prior, and their own runs as the data."""

from collections.abc import Sequence
from dataclasses import replace

from heartrelay_client.data.cache import Cache
from heartrelay_client.data.cleaning import to_train_on
from heartrelay_client.data.runs import fingerprint
from heartrelay_client.data.suitability import in_words
from heartrelay_client.data.summary import Summary, no_statistics, with_run
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import Progress, log, silent
from heartrelay_shared.model.trained import History, Model


def after_training(model: Model, summary: Summary, *, is_in_it: bool = True) -> Model:
    """What a participant ends with, which has taken in the held-out runs too."""
    if not (newest := summary.newest):
        return before_scoring(model, summary, is_in_it=is_in_it)
    statistics = newest.alone if is_in_it and model.method != "eb" else newest.with_earlier
    return _with_history(model, History(model.posteriors, statistics, summary.runs + newest.runs))


def before_scoring(model: Model, summary: Summary, *, is_in_it: bool = True) -> Model:
    """A person's model from their training runs. Relay and FedAvg models hold those already."""
    if model.method == "eb" or not is_in_it:
        return _with_history(model, History(model.posteriors, summary.statistics, summary.runs))
    history = History(model.posteriors, no_statistics(model.specification), summary.runs)
    return replace(model, history=history)


def with_runs(
    model: Model, runs: Sequence[Recording], cache: Cache | None, progress: Progress = silent
) -> Model:
    """Add runs, oldest first, to a population's model or to a personal one."""
    specification, effort = model.specification, in_words(model.specification.effort)
    history = model.history or History(model.posteriors, no_statistics(specification), ())
    for done, run in enumerate(runs):
        progress("Learning from runs", done, len(runs))
        if fingerprint(run) in history.runs:
            log.warning("skipped %s: the model has taken this run already", run.source)
            continue
        series, warnings = to_train_on(run, specification, cache)
        for warning in warnings:
            log.warning("%s", warning)
        statistics = with_run(history.statistics, series, specification)
        if statistics[0].rows == history.statistics[0].rows:
            log.warning(
                "skipped %s: has too little heart rate together with %s", run.source, effort
            )
        else:
            history = History(history.priors, statistics, (*history.runs, fingerprint(run)))
    if not history.runs:
        raise InputError(f"no run has enough heart rate together with {effort} to learn from")
    return _with_history(model, history)


def _with_history(model: Model, history: History) -> Model:
    pairs = zip(history.priors, history.statistics, strict=True)
    posteriors = tuple(prior.updated(data) for prior, data in pairs)
    return replace(model, posteriors=posteriors, history=history)
