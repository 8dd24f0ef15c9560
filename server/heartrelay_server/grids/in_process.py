"""A Grid whose nodes are calls to a ClientApp in this process."""

from collections.abc import Iterable, Iterator

import numpy as np

from heartrelay_server.grids.direct import DirectGrid
from heartrelay_shared import flower


class InProcessGrid(DirectGrid):
    """Its nodes are numbered from 0. Each message is lost with the probability `dropout`."""

    def __init__(
        self, app: flower.ClientApp, nodes: int, *, dropout: float = 0.0, seed: int = 0
    ) -> None:
        super().__init__()
        self._app, self._dropout = app, dropout
        self._contexts = [flower.new_context(node) for node in range(nodes)]
        self._random = np.random.default_rng(seed)

    def get_node_ids(self) -> Iterable[int]:
        return range(len(self._contexts))

    def send_and_receive(
        self, messages: Iterable[flower.Message], *, timeout: float | None = None
    ) -> Iterator[flower.Message]:
        """Lazy, so that a round holds one message at a time however large the fleet."""
        for message in messages:
            if not self._dropout or self._random.random() >= self._dropout:
                yield self._app(message, self._contexts[message.metadata.dst_node_id])
