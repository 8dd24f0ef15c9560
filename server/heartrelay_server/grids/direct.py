"""What Flower asks of a Grid, for one that can send and receive in a single step."""

import uuid
from collections.abc import Iterable

from heartrelay_shared.link import flower

REJECTED = 1000
"""The error code for a device that the grid itself has shut out. Flower's own codes are small."""


class DirectGrid(flower.Grid):
    """A subclass gives `get_node_ids` and `send_and_receive`."""

    def __init__(self) -> None:
        self._run = flower.empty_run()
        self._replies: dict[str, flower.Message] = {}

    def set_run(self, run: flower.Run) -> None:
        self._run = run

    @property
    def run(self) -> flower.Run:
        return self._run

    def create_message(
        self,
        content: flower.RecordDict,
        message_type: str,
        dst_node_id: int,
        group_id: str,
        ttl: float | None = None,
    ) -> flower.Message:
        message = flower.message_to(dst_node_id, b"", message_type)
        message.content = content
        return message

    def push_messages(self, messages: Iterable[flower.Message]) -> Iterable[str]:
        by_id = {uuid.uuid4().hex: message for message in messages}
        for message_id, message in by_id.items():
            flower.set_message_id(message, message_id)
        for reply in self.send_and_receive(by_id.values()):
            self._replies[reply.metadata.reply_to_message_id] = reply
        return list(by_id)

    def pull_messages(self, message_ids: Iterable[str]) -> Iterable[flower.Message]:
        return [self._replies.pop(key) for key in message_ids if key in self._replies]
