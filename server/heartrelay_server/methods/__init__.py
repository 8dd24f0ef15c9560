"""The ways to train. Each is a function of the sums that it is given, wherever they come from."""

from collections.abc import Callable
from functools import partial

from heartrelay_server.methods.empirical_bayes import empirical_bayes
from heartrelay_server.methods.fedavg import fedavg
from heartrelay_server.methods.noised import noised
from heartrelay_server.methods.relay import pooled
from heartrelay_server.methods.restraint import without_outliers
from heartrelay_server.methods.source import SumSource, Trained
from heartrelay_server.training.pool import Pool
from heartrelay_shared.model.training import Training

__all__ = ["SumSource", "Trained", "train"]


def train(
    training: Training, source: SumSource, watch: Callable[[Trained], None] | None = None
) -> Trained:
    """The same sums always give the same model. `watch` is given the model after each round."""
    if training.guarantee:
        return noised(training, source, watch)
    if training.method != "eb":
        return (pooled if training.method == "relay" else fedavg)(training, source)
    if isinstance(source, Pool):
        fit = partial(empirical_bayes, training, watch=watch)
        return without_outliers(training.specification, source, fit)
    return empirical_bayes(training, source, watch)
