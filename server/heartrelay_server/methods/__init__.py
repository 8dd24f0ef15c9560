"""The ways to train. Each is a function of the sums that it is given, wherever they come from."""

from collections.abc import Callable

from heartrelay_server.methods.empirical_bayes import empirical_bayes
from heartrelay_server.methods.fedavg import fedavg
from heartrelay_server.methods.relay import pooled
from heartrelay_server.methods.source import Source, Trained
from heartrelay_shared.model.training import Training

__all__ = ["Source", "Trained", "train"]


def train(
    training: Training, source: Source, watch: Callable[[Trained], None] | None = None
) -> Trained:
    """The same sums always give the same model. `watch` is given the model after each round."""
    if training.method == "eb":
        return empirical_bayes(training, source, watch)
    return (pooled if training.method == "relay" else fedavg)(training, source)
