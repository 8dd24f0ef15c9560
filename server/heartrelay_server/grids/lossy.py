"""An unreliable network in front of any Grid."""

from collections.abc import Iterable

import numpy as np

from heartrelay_server.grids.direct import DirectGrid
from heartrelay_shared.link import flower


class LossyGrid(DirectGrid):
    """Each message is lost with the probability `dropout`, alike on every engine."""

    def __init__(self, grid: flower.Grid, dropout: float, seed: int) -> None:
        super().__init__()
        self._grid, self._dropout = grid, dropout
        self._random = np.random.default_rng(seed)

    def get_node_ids(self) -> Iterable[int]:
        return self._grid.get_node_ids()

    def send_and_receive(
        self, messages: Iterable[flower.Message], *, timeout: float | None = None
    ) -> Iterable[flower.Message]:
        """A simulated device is silent only by these odds, never for being slow."""
        arriving = (message for message in messages if self._random.random() >= self._dropout)
        return self._grid.send_and_receive(arriving, timeout=None)
