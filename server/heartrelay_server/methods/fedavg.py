"""The baseline: the plain mean of everyone's own least-squares fit (McMahan et al., 2017)."""

import numpy as np

from heartrelay_server.methods.source import SumSource, Trained
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.terms import Regression
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.least_squares import LeastSquares

CERTAINTY = 1e6
"""FedAvg gives a point, which a model file holds as a posterior with next to no spread."""


def fedavg(training: Training, source: SumSource) -> Trained:
    query = LeastSquares(training.specification)
    total = source.sum_of(query)
    averages = map(_average, query.job.regressions, query.parts(total.terms))
    return Trained(tuple(averages), total.people)


def _average(regression: Regression, total: Floats) -> NIG:
    if not total[0]:
        return regression.vague_prior()
    variance, mean = max(float(total[1] / total[0]), 1e-12), total[2:] / total[0]
    return NIG(mean, CERTAINTY * np.eye(regression.size), CERTAINTY, CERTAINTY * variance)
