"""The orderings that the paper reports, and whether a fleet bears them out."""

from collections.abc import Iterator
from typing import NamedTuple

from heartrelay.experiments.paper import mean_and_error
from heartrelay.experiments.results import EXPERIMENTS, METHODS, WEIGHINGS, PaperFinding
from heartrelay.experiments.splits import SETS
from heartrelay_shared.basics.arrays import Floats

STANDARD_ERRORS = 2
SIMILAR_SHARE = 0.01


class Claim(NamedTuple):
    experiment: str
    first: str
    relation: str
    second: str
    sets: tuple[str, ...] = SETS


CLAIMS = (
    Claim("balanced", "relay", "beats", "fedavg"),
    Claim("balanced", "eb", "beats", "fedavg"),
    Claim("balanced", "eb", "beats", "relay"),
    Claim("balanced", "eb", "matches", "mcmc", ("training", "test")),
    Claim("balanced", "eb", "beats", "mcmc", ("new exercise",)),
    Claim("imbalanced", "relay", "beats", "fedavg"),
    Claim("imbalanced", "eb", "beats", "fedavg"),
    Claim("imbalanced", "mcmc", "beats", "fedavg"),
    Claim("imbalanced", "relay", "beats", "eb"),
)


def findings(errors: Floats) -> Iterator[PaperFinding]:
    for claim in CLAIMS:
        by_person = errors[:, EXPERIMENTS.index(claim.experiment), ..., WEIGHINGS.index("person")]
        words = f"{METHODS[claim.first]} {claim.relation} {METHODS[claim.second]}"
        for rows in claim.sets:
            first, second = (
                by_person[:, list(METHODS).index(method), SETS.index(rows)]
                for method in (claim.first, claim.second)
            )
            difference, error = mean_and_error(first - second)
            # Either way, the claim is that this is negative.
            excess = difference
            if claim.relation == "matches":
                excess = abs(difference) - SIMILAR_SHARE * second.mean()
            verdict = "confirmed" if excess < 0 else "refuted"
            if not abs(excess) > STANDARD_ERRORS * error:
                verdict = "undecided"
            yield PaperFinding(claim.experiment, words, rows, difference, error, verdict)
