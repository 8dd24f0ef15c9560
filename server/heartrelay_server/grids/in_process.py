"""A Grid whose nodes are calls to a ClientApp in this process."""

from collections.abc import Iterable, Iterator

from heartrelay_server.grids.direct import DirectGrid
from heartrelay_shared.link import flower


class InProcessGrid(DirectGrid):
    """Its nodes are numbered from 0."""

    def __init__(self, app: flower.ClientApp, nodes: int) -> None:
        super().__init__()
        self._app = app
        self._contexts = [flower.new_context(node) for node in range(nodes)]

    def get_node_ids(self) -> Iterable[int]:
        return range(len(self._contexts))

    def send_and_receive(
        self, messages: Iterable[flower.Message], *, timeout: float | None = None
    ) -> Iterator[flower.Message]:
        """Lazy, so that a round holds one message at a time however large the fleet."""
        for message in messages:
            yield self._app(message, self._contexts[message.metadata.dst_node_id])
