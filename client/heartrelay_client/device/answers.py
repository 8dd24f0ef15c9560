"""The answer to each question, from a person's summary."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from heartrelay_client.data.summary import PersonStatistics, Summary
from heartrelay_client.device.policy import Policy
from heartrelay_client.forecast.forecasts import error_sums
from heartrelay_client.forecast.personal import before_scoring
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.e_step import moments_vector
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.link import wire
from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.structure import structure_of
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.queries import terms

MOST_DRAWS = 100_000


@dataclass(frozen=True)
class Answers:
    specification: Specification
    summary: Summary
    policy: Policy

    @cached_property
    def statistics(self) -> PersonStatistics:
        """Those that may be shared. A regression with too few rows shares none."""
        regressions = structure_of(self.specification).regressions
        return tuple(
            data if data.rows >= self.policy.fewest_rows(part.size) else Statistics.empty(part.size)
            for data, part in zip(self.summary.statistics, regressions, strict=True)
        )

    def in_the_open(self, question: pb.Question) -> pb.Reply:
        match question.WhichOneof("kind"):
            case "update":
                priors = _priors(question.update.SerializeToString(), self.specification)
                return pb.Reply(posteriors=wire.encode_posteriors(self._posteriors(priors)))
            case "least_squares":
                return pb.Reply(estimates=self._estimates())
            case "score":
                return pb.Reply(errors=self._errors(question.score))
        raise wire.InvalidMessage("a question that has no open answer")

    def as_terms(self, question: pb.Question) -> Floats:
        match question.WhichOneof("kind"):
            case "statistics":
                return terms.statistics_terms(self.statistics)
            case "expectations" if question.expectations.draws <= MOST_DRAWS:
                asked = question.expectations
                priors = _priors(asked.priors.SerializeToString(), self.specification)
                return moments_vector(priors, self._posteriors(priors), asked.draws, asked.seed)
            case "least_squares":
                return terms.estimate_terms(self._estimates())
            case "score":
                return terms.error_terms(self._errors(question.score))
        raise wire.InvalidMessage("a question that has no masked answer")

    def _posteriors(self, priors: Posteriors) -> Posteriors:
        return tuple(
            prior.updated(data) for prior, data in zip(priors, self.statistics, strict=True)
        )

    def _estimates(self) -> pb.Estimates:
        estimates = pb.Estimates()
        for data in self.statistics:
            coefficients, variance = (
                data.least_squares() if data.rows else (np.zeros(len(data.root) - 1), 0.0)
            )
            estimates.regressions.add(
                fitted=data.rows > 0, noise_variance=variance, coefficients=coefficients.tolist()
            )
        return estimates

    def _errors(self, message: pb.Model) -> pb.Errors:
        model = before_scoring(wire.decode_model(message, self.specification), self.summary)
        held_out = list(self.summary.held_out)
        errors = pb.Errors()
        for horizon_s in structure_of(self.specification).scored_horizons:
            sums = error_sums(model, held_out, horizon_s, self.summary.mean_bpm)
            shared = errors.horizons.add()
            if sums.readings >= self.policy.min_rows:
                shared.readings, shared.inside_band = int(sums.readings), int(sums.inside_band)
                shared.squared_error = sums.squared_error
                shared.baseline_squared_error = sums.baseline_squared_error
        return errors


@lru_cache(maxsize=1)
def _priors(message: bytes, specification: Specification) -> Posteriors:
    """Everyone at a site, or in a simulation, is sent the same."""
    return wire.decode_posteriors(pb.Posteriors.FromString(message), specification)
