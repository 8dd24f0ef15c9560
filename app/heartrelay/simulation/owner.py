"""What whoever runs a simulation decides for all of its devices."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from heartrelay.reports.outputs import personal_model_path
from heartrelay_client.data.person import Source
from heartrelay_client.device.participant import Participant
from heartrelay_client.device.policy import Policy
from heartrelay_shared.model.trained import Model


@dataclass(frozen=True)
class Owner:
    policy: Policy
    out: Path | None
    """The folder for personal models, if they are kept."""

    def participant(self, name: str, source: Source) -> Participant:
        if self.out is None:
            return Participant(source, self.policy)
        keep = partial(Model.save, path=personal_model_path(self.out, name))
        return Participant(source, self.policy, keep)
