"""What a person's summary gives to each query, within their policy."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from heartrelay_client.data.summary import PersonStatistics, Summary
from heartrelay_client.device.policy import Policy
from heartrelay_client.device.refusal import Refusal
from heartrelay_client.forecast.forecasts import error_sums
from heartrelay_client.forecast.personal import before_scoring
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.trained import Model
from heartrelay_shared.queries.query import TrainingQuery


@dataclass(frozen=True)
class Answers:
    specification: ModelSpec
    summary: Summary
    policy: Policy

    def in_the_open(self, question: pb.Question) -> pb.Reply:
        return _query(question.SerializeToString(), self.specification).reply(self)

    def as_terms(self, question: pb.Question) -> Floats:
        return _query(question.SerializeToString(), self.specification).terms(self)

    def as_bounded_terms(self, question: pb.Question) -> Floats:
        """In units of the query's bound."""
        query = _query(question.SerializeToString(), self.specification)
        if query.bound is None:
            raise Refusal(pb.FAILURE_NOISE_NEEDED, "the server asked what its ε does not cover")
        return query.terms(self) / query.bound

    @cached_property
    def statistics(self) -> PersonStatistics:
        """Those that may be shared. A regression with too few rows shares none."""
        return tuple(
            data if data.rows >= self.policy.fewest_rows(part.size) else Statistics.empty(part.size)
            for data, part in zip(
                self.summary.statistics, self.specification.regressions, strict=True
            )
        )

    def errors(self, model: Model) -> pb.Errors:
        personal = before_scoring(model, self.summary)
        held_out = list(self.summary.held_out)
        errors = pb.Errors()
        for horizon_s in self.specification.scored_horizons:
            sums = error_sums(personal, held_out, horizon_s, self.summary.mean_bpm)
            shared = errors.horizons.add()
            if sums.readings >= self.policy.min_rows:
                shared.readings, shared.inside_band = int(sums.readings), int(sums.inside_band)
                shared.squared_error = sums.squared_error
                shared.baseline_squared_error = sums.baseline_squared_error
        return errors


@lru_cache(maxsize=1)
def _query(question: bytes, specification: ModelSpec) -> TrainingQuery:
    """Everyone at a site, or in a simulation, is sent the same."""
    return TrainingQuery.asked_in(pb.Question.FromString(question), specification)
