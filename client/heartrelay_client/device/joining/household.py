"""The people behind one connection: a device's owner, or the participants of a site."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from heartrelay_client.data.person import Source
from heartrelay_client.device.client_app import client_app
from heartrelay_client.device.joining.sent_log import log_sent
from heartrelay_client.device.participant import Participant
from heartrelay_client.device.policy import Policy
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2, training_pb2
from heartrelay_shared.link import flower
from heartrelay_shared.model.trained import Model


@dataclass(frozen=True)
class Member:
    name: str
    """Known only on the device."""
    source: Source
    model_path: Path


class Household:
    """Hands each request to the ClientApp, as the node of the participant that it is for."""

    def __init__(self, members: Mapping[int, Member], policy: Policy, log_folder: Path) -> None:
        self.numbers = sorted(members)
        self.models: dict[str, Model] = {}
        self._members = members
        self._participants = {
            number: Participant(
                member.source,
                policy,
                keep=partial(self._keep, member),
                record=partial(log_sent, log_folder, participant=number),
            )
            for number, member in members.items()
        }
        self._contexts = {number: flower.new_context(number) for number in members}
        self._app = client_app(lambda context: self._participants[context.node_id])

    @property
    def refusals(self) -> dict[str, str]:
        """Why each of those who turned down their latest task did so."""
        return {
            self._members[number].name: str(participant.refusal)
            for number, participant in self._participants.items()
            if participant.refusal
        }

    @property
    def has_finished(self) -> bool:
        return bool(self.models) and len({*self.models, *self.refusals}) == len(self._members)

    def answer(self, request: study_pb2.Request) -> bytes:
        number = request.participant
        if number not in self._members:  # their folder went away between two runs of `join`
            return training_pb2.Reply(failure=training_pb2.FAILURE_NO_DATA).SerializeToString()
        reply = self._app(flower.message_to(number, request.task), self._contexts[number])
        refusal = self._participants[number].refusal
        if refusal and refusal.code != training_pb2.FAILURE_LOST_SECRETS:
            log.warning("%s: %s", self._members[number].name, refusal)
        return flower.payload_of(reply)

    def _keep(self, member: Member, model: Model) -> None:
        model.save(member.model_path)
        self.models[member.name] = model
