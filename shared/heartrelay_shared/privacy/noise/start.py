"""Where a noised training starts. It must be public, since nothing is paid for it."""

import numpy as np

from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.channels import POWER
from heartrelay_shared.model.file import SHIPPED, load_model
from heartrelay_shared.model.posteriors import Posteriors
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.terms import Regression
from heartrelay_shared.model.trained import Model


def public_start(spec: ModelSpec) -> Posteriors:
    """The shipped model if it has the same terms, and else as much of it as carries over."""
    shipped = load_model(
        SHIPPED / ("cycling.json" if spec.effort == POWER.name else "running.json")
    )
    return tuple(
        _borrowed(regression, shipped, is_arx=spec.p > 0) for regression in spec.regressions
    )


def _borrowed(regression: Regression, shipped: Model, *, is_arx: bool) -> NIG:
    def gap(pair: tuple[Regression, NIG]) -> tuple[bool, int]:
        own, other = regression.horizon_s, pair[0].horizon_s
        return (own is None) != (other is None), abs((own or 0) - (other or 0))

    nearest, prior = min(
        zip(shipped.specification.regressions, shipped.posteriors, strict=True), key=gap
    )
    formulas, known = ([term.formula for term in each.terms] for each in (regression, nearest))
    if formulas == known:
        return prior
    means = dict(zip(known, prior.mean, strict=True))
    mean = np.array([means.get(formula, 0.0) for formula in formulas])
    if is_arx:  # which starts by repeating the last reading
        mean = np.eye(regression.size)[1]
    return NIG(mean, np.diag(1 / np.array(regression.spread)), prior.shape, prior.rate)
