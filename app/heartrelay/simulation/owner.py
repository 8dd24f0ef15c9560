"""What whoever runs a simulation decides for all of its devices."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from heartrelay.reports.outputs import personal_model_path
from heartrelay_client.data.person import Source
from heartrelay_client.device.masking.noiser import Noiser
from heartrelay_client.device.participant import Participant
from heartrelay_client.device.policy import Policy
from heartrelay_shared.model.trained import Model


@dataclass(frozen=True)
class Owner:
    policy: Policy
    out: Path | None
    """The folder for personal models, if they are kept."""
    noise_seed: int | None = None

    def participant(self, name: str, source: Source) -> Participant:
        seed = (
            None
            if self.noise_seed is None
            else f"{self.noise_seed} {name}\n".encode(errors="replace")
        )
        keep = partial(Model.save, path=personal_model_path(self.out, name)) if self.out else None
        return Participant(source, self.policy, keep, noiser=Noiser(seed=seed))
