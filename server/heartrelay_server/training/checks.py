"""Reading open replies. What passes could have come from a recording, if only a false one."""

from typing import Any

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.inference.triangular import cholesky_root
from heartrelay_shared.link import wire
from heartrelay_shared.link.wire import InvalidMessage
from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.structure import Structure
from heartrelay_shared.model.trained import Posteriors
from heartrelay_shared.queries import terms

MOST_ROWS = 1e8
"""Three years of running, at a row a second."""
LARGEST_INPUT, LARGEST_TARGET = 1e4, 2e3
"""Root mean squares, with room for uncleaned spikes and for whitening."""
LARGEST_ERROR_BPM = 300.0
LARGEST_COEFFICIENT = 1e6
_ROUNDING = 1e-10


def expect(reply: pb.Reply, kind: str) -> Any:
    if reply.WhichOneof("answer") != kind:
        raise InvalidMessage("an answer to another question")
    return getattr(reply, kind)


def posteriors_in(reply: pb.Reply, priors: Posteriors, specification: Specification) -> Posteriors:
    posteriors = wire.decode_posteriors(expect(reply, "posteriors"), specification)
    if posteriors[0].shape <= priors[0].shape:
        raise InvalidMessage("a posterior that rests on no rows")
    for prior, posterior in zip(priors, posteriors, strict=True):
        _require_reachable(prior, posterior)
    return posteriors


def estimates_in(reply: pb.Reply, structure: Structure) -> Floats:
    estimates = expect(reply, "estimates")
    if len(estimates.regressions) != len(structure.regressions):
        raise InvalidMessage("the wrong number of estimates")
    for fit, regression in zip(estimates.regressions, structure.regressions, strict=True):
        largest = np.abs(wire.numbers(fit.coefficients, regression.size, "an estimate")).max()
        plausible = (
            largest <= LARGEST_COEFFICIENT * fit.fitted
            and 0 <= fit.noise_variance <= LARGEST_ERROR_BPM**2 * fit.fitted
        )
        if not plausible or not estimates.regressions[0].fitted:
            raise InvalidMessage("an absurd estimate")
    return terms.estimate_terms(estimates)


def errors_in(reply: pb.Reply, structure: Structure) -> Floats:
    errors = expect(reply, "errors")
    if len(errors.horizons) != len(structure.scored_horizons):
        raise InvalidMessage("the wrong number of errors")
    for sums in errors.horizons:
        most = sums.readings * LARGEST_ERROR_BPM**2
        squares = (sums.squared_error, sums.baseline_squared_error)
        if not (
            sums.inside_band <= sums.readings <= MOST_ROWS and all(0 <= s <= most for s in squares)
        ):
            raise InvalidMessage("absurd errors")
    return terms.error_terms(errors)


def _require_reachable(prior: NIG, posterior: NIG) -> None:
    """The posterior less the prior must be the [X y]ᵀ[X y] of rows of a sane size."""
    rows = 2 * (posterior.shape - prior.shape)
    if not 0 <= rows <= MOST_ROWS:
        raise InvalidMessage("a posterior that rests on an absurd number of rows")
    total = posterior.natural_parameters()
    slack = _ROUNDING * total.diagonal()
    gram = total - prior.natural_parameters()
    squares = gram.diagonal() - slack
    if (
        squares.max() > rows * LARGEST_INPUT**2
        or squares[-1] > rows * LARGEST_TARGET**2
        or 2 * (posterior.rate - prior.rate) > rows * LARGEST_ERROR_BPM**2 + slack[-1]
    ):
        raise InvalidMessage("a posterior that implies absurd readings")
    try:
        cholesky_root(gram + np.diag(slack))
    except np.linalg.LinAlgError:
        raise InvalidMessage("a posterior that no data could give") from None
