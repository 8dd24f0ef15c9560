"""What a study says of itself: its title, its contact, and what it will compute."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Unpack

from heartrelay_server.study.store import Store, setting
from heartrelay_server.training.result import training_from_json
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.link.invitation import Statement
from heartrelay_shared.link.plan import (
    Plan,
    analysis_in,
    analysis_plan,
    covers,
    differences,
    plan_of,
)
from heartrelay_shared.model.training import Training, TrainingOptions

LONGEST_TEXT = 300


def statement_of(store: Store) -> Statement:
    return Statement.from_json(json.loads(setting(store, "statement")))


def stated_training(store: Store) -> Training | None:
    options = setting(store, "stated_training")
    return training_from_json(json.loads(options)) if options else None


def require_text(name: str, text: str | None) -> None:
    if text is not None and not (len(text) <= LONGEST_TEXT and text.isprintable()):
        raise InputError(f"a {name} is one line of at most {LONGEST_TEXT} characters")


@dataclass(frozen=True)
class Job:
    """What a study's invitations will state that it computes."""

    training: Training | None = None
    analysis: Plan | None = None


def job_given(
    analyze: str | None,
    categories: Mapping[str, Sequence[object]] | None,
    sport: str | None,
    **options: Unpack[TrainingOptions],
) -> Job:
    """Empty if nothing is given."""
    given = [name for name, value in options.items() if value is not None]
    if analyze is None:
        if categories or sport:
            raise InputError("categories and a sport belong to an analysis; give its formula")
        training = Training.from_options(**options)
        return Job(training if given else None)
    if {"epsilon", "delta"}.intersection(given):
        raise InputError("epsilon covers no analysis: an analysis is exact, and adds no noise")
    if others := [name for name in given if name != "secure"]:
        raise InputError(f"{others[0]} belongs to a training, not to an analysis")
    spec = AnalysisSpec.of(analyze, categories, sport)
    spec.require_declared_factors()
    return Job(analysis=analysis_plan(spec, masked=bool(options.get("secure"))))


def training_to_serve(store: Store, **options: Unpack[TrainingOptions]) -> Training:
    """What invitations state, but for the options that are given."""
    asked, stated, default = Training.from_options(**options), stated_training(store), Training()
    given = {name for name, value in options.items() if value is not None}
    if given & {"model", "p", "q", "clean", "noise"}:
        given.add("specification")
    own = {n: v for n, v in vars(asked).items() if n in given or v != getattr(default, n)}
    return replace(stated, **own) if stated else asked


def note_excess(store: Store, plan: Plan) -> None:
    stated = statement_of(store).plan
    if stated is not None and not covers(stated, plan):
        log.warning(
            "invitations state another plan, so each owner must approve this one: %s",
            differences(stated, plan),
        )


def restate(
    store: Store,
    title: str | None,
    contact: str | None,
    standing: bool | None,
    job: Job,
) -> None:
    """None leaves a part as it was. A study that states anything states its plan too."""
    if (title, contact, standing, job) == (None, None, None, Job()):
        return
    old = statement_of(store)
    training, plan = job.training or stated_training(store) or Training.from_options(), job.analysis
    if job == Job() and analysis_in(old.plan):
        plan = old.plan
    if plan and standing:
        raise InputError("an analysis is asked once, so it cannot be standing")
    was_standing = old.plan is not None and old.plan.standing
    new = replace(
        old,
        title=old.title if title is None else title,
        contact=old.contact if contact is None else contact,
        plan=plan or plan_of(training, standing=was_standing if standing is None else standing),
    )
    store.execute(
        "UPDATE study SET statement = ?, stated_training = ?",
        (json.dumps(new.to_json()), json.dumps(asdict(training))),
    )
