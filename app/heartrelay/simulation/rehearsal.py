"""A one-round study inside the device, to show its owner what a real one would be sent."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from heartrelay.simulation.in_process import grid_of
from heartrelay_client.data.person import Source
from heartrelay_client.device.analysis_answers import AnalysisAnswers
from heartrelay_client.device.joining.sent_log import described
from heartrelay_client.device.participant import Participant
from heartrelay_client.device.policy import Policy
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import log, muted
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.analysis import Census, Covariates, Likelihood

_MESSAGES_IN_A_SUM = 3


def rehearse(name: str, source: Source, policy: Policy, planned: Training) -> list[dict[str, Any]]:
    """Where the policy allows only masked sums, copies of the person make up the group."""
    training = replace(planned, secure=planned.secure or policy.masked_only)
    if not training.guarantee:  # the noise in a round depends on how many there are
        training = replace(training, rounds=1)
    for notice in source.summary(training.specification, training.holdout).notices:
        log.warning("%s", notice)
    sent: list[dict[str, Any]] = []
    owner = Participant(source, policy, record=lambda reply: sent.append(described(reply)))
    others = policy.smallest_group(masked=training.secure) - 1
    group = [owner, *(Participant(source, policy) for _ in range(others))]
    grid, nodes = grid_of({str(place): participant for place, participant in enumerate(group)})
    with muted(), suppress(StudyError):  # a refusal is among the messages
        Coordinator(training=training, roll_call=lambda _: nodes).run(grid)
    if owner.refusal:
        log.warning("%s: %s", name, owner.refusal)
    if training.guarantee:  # whose rounds all look alike
        del sent[1 + _MESSAGES_IN_A_SUM : -1]
    return sent


def rehearse_analysis(
    source: Source, policy: Policy, spec: AnalysisSpec, site: str
) -> list[dict[str, Any]]:
    """What the person adds to three of the sums, before those are masked or added up at a site."""
    spec = replace(spec, sites=(site or "this site",))
    answers = AnalysisAnswers.of(source, spec.settings(), policy, spec.sites[0])
    for notice in answers.notices:
        log.warning("%s", notice)
    unit = np.eye(len(spec.random_columns))
    queries = Census(spec), Covariates(spec), Likelihood(spec, unit, unit)
    return [described(query.reply(answers.table)) for query in queries]
