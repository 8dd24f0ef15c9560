"""The baseline: the plain mean of everyone's own least-squares fit."""

import numpy as np

from heartrelay_server.methods.trained import Trained
from heartrelay_server.training import checks
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Step
from heartrelay_server.training.sums import sum_over
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.progress import Progress
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.structure import Regression, structure_of
from heartrelay_shared.queries import terms

CERTAINTY = 1e6
"""FedAvg gives a point, which a model file holds as a posterior with next to no spread."""


def fedavg(cohort: Cohort, progress: Progress) -> Trained:
    journal, structure = cohort.journal, structure_of(cohort.training.specification)
    if not journal.steps:
        progress("Averaging", 0, 1)
        total = sum_over(
            cohort,
            terms.total_length(structure, terms.estimate_length),
            pb.Question(least_squares=pb.Empty()),
            lambda reply: checks.estimates_in(reply, structure),
        )
        cohort.require_quorum(len(total.people), total.why)
        parts = terms.by_regression(total.terms, structure, terms.estimate_length)
        journal.commit(Step(total.people), tuple(_average(*part) for part in parts))
    assert journal.posteriors
    return Trained(journal.posteriors, journal.steps[0].people)


def _average(regression: Regression, total: Floats) -> NIG:
    if not total[0]:
        return regression.vague_prior()
    variance, mean = max(float(total[1] / total[0]), 1e-12), total[2:] / total[0]
    return NIG(mean, CERTAINTY * np.eye(regression.size), CERTAINTY, CERTAINTY * variance)
