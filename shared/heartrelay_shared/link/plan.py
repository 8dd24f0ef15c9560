"""What a study asks of its devices: the one description behind consent and the device's log.

Every field of a task's settings is part of it, so a new kind of job is covered by putting what
defines it there.
"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError

from heartrelay_shared.generated import training_pb2
from heartrelay_shared.generated.study_pb2 import Plan, Request
from heartrelay_shared.link.facts import as_json, facts_of, is_a_preset, own_model

if TYPE_CHECKING:
    from heartrelay_shared.analysis.spec import AnalysisSpec
    from heartrelay_shared.model.training import Training

__all__ = ["Plan"]

_SUMS = {
    False: "open, so the server learns each person's statistics",
    True: "masked, so the server learns only totals over the group",
}
_DURATION = {
    False: "one training at a time",
    True: "standing: new runs are taken in until the owner leaves",
}


def plan_of(training: "Training", *, standing: bool = False) -> Plan:
    from heartrelay_shared.privacy.noise.settings import settings_of  # loads NumPy

    settings = settings_of(training)
    return Plan(
        settings=settings, method=training.method, masked=training.secure, standing=standing
    )


def analysis_plan(spec: "AnalysisSpec", *, masked: bool) -> Plan:
    return Plan(settings=spec.settings(), method="analysis", masked=masked)


def analysis_in(plan: Plan | None) -> "AnalysisSpec | None":
    """Raises InputError for one that is not sound."""
    if plan is None or not plan.settings.HasField("analysis"):
        return None
    from heartrelay_shared.analysis.spec import AnalysisSpec  # loads NumPy

    return AnalysisSpec.from_message(plan.settings.analysis)


def training_in(plan: Plan) -> "Training":
    """As far as the plan tells it."""
    from heartrelay_shared.link import wire
    from heartrelay_shared.model.training import Training
    from heartrelay_shared.privacy.noise.settings import guarantee_in

    specification, holdout = wire.decode_settings(plan.settings)
    method: Any = plan.method
    noise = asdict(guarantee) if (guarantee := guarantee_in(plan.settings)) else {}
    return Training(specification, method=method, secure=plan.masked, holdout=holdout, **noise)


def covers(approved: Plan, asked: Plan) -> bool:
    """Masking what may be sent openly, or asking once for what may be kept, is nothing more."""
    return (
        facts_of(approved.settings) == facts_of(asked.settings)
        and asked.method in (approved.method, "")  # the first release's server announces none
        and approved.masked <= asked.masked
        and approved.standing >= asked.standing
    )


def task_in(request: Request) -> training_pb2.Task:
    """Empty if it is malformed, which is for the participant to say."""
    try:
        return training_pb2.Task.FromString(request.task)
    except DecodeError:
        return training_pb2.Task()


def plan_behind(task: training_pb2.Task, announced: Plan) -> Plan:
    """The plan as far as a task shows it, whatever the server has announced."""
    is_open = task.HasField("question") or (task.HasField("prepare") and not task.prepare.masked)
    return Plan(
        settings=task.settings,
        method=announced.method,
        masked=not is_open,
        standing=announced.standing,
    )


def asked_in(task: training_pb2.Task) -> dict[str, Any]:
    """For the log: the kind of task, such as "question.update", and its settings."""
    return {"task": ".".join(_kinds(task)), **facts_of(task.settings)}


def in_words(plan: Plan) -> dict[str, str]:
    """A line for each fact, by its label."""
    settings = dict(facts_of(plan.settings))
    if "analysis" in settings:
        sums = _SUMS[True] if plan.masked else "masked, or a site's own if those hide its people"
        return {**settings, "method": "a linear mixed model, a row for each run", "sums": sums}
    holdout = settings.pop("holdout")
    if "privacy" in settings:
        settings["privacy"] = _privacy_in_words(plan.settings)
    if spec := own_model(plan.settings):
        names = dict.fromkeys(term.name for term in (*spec.whole_run, *spec.ahead))
        shown = f"the {len(names)} of the preset" if is_a_preset(spec) else "; ".join(names)
        settings["terms"] = f"{shown} (fingerprint {settings['terms'][:12]})"
        settings["reads"] = list(spec.reads)
    return {
        **{name: _brief(value) for name, value in settings.items()},
        "held out": f"the latest {holdout:.0%} of each person's runs, to score the model",
        "method": plan.method,
        "sums": _SUMS[plan.masked],
        "duration": _DURATION[plan.standing],
    }


def differences(approved: Plan, asked: Plan) -> str:
    """Such as "model: arx, in place of response"."""
    old, new = in_words(approved), in_words(asked)
    changed = [label for label in new | old if old.get(label) != new.get(label)]
    return (
        "; ".join(
            f"{label}: {new.get(label, 'none')} (was {old.get(label, 'none')})" for label in changed
        )
        or "other settings"
    )


def plan_to_json(plan: Plan) -> dict[str, Any]:
    return as_json(plan)


def plan_from_json(document: dict[str, Any]) -> Plan:
    """Raises ValueError for a plan that is damaged, or of a later release."""
    try:
        return json_format.ParseDict(document, Plan())
    except json_format.ParseError as error:
        raise ValueError(f"its plan is damaged, or needs a later release: {error}") from None


def _privacy_in_words(settings: training_pb2.Settings) -> str:
    from heartrelay_shared.link.wire import InvalidMessage
    from heartrelay_shared.privacy.noise.settings import guarantee_in

    try:
        guarantee = guarantee_in(settings)
    except InvalidMessage as error:
        return f"{error}, which this device refuses"
    return f"{guarantee.rounds} noised rounds. {guarantee.in_words()}" if guarantee else "none"


def _kinds(message: Any) -> Iterator[str]:
    """The case that each nested oneof takes."""
    for oneof in message.DESCRIPTOR.oneofs[:1]:
        if kind := message.WhichOneof(oneof.name):
            yield kind
            if hasattr(inner := getattr(message, kind), "DESCRIPTOR"):
                yield from _kinds(inner)


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {_brief(item)}" for name, item in value.items()) + ")"
    return ", ".join(map(_brief, value)) if isinstance(value, list) else str(value)
