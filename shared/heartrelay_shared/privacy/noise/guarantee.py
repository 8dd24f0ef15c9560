"""What a noised training promises, and on what conditions. Light to import."""

import math
from dataclasses import dataclass

from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError

_RANGES = {
    "epsilon": (0.01, 100),
    "delta": (1e-15, 1e-3),
    "max_dropout": (0, 0.5),
    "max_collusion": (0.1, 1),
}


@dataclass(frozen=True)
class Guarantee:
    """(ε, δ)-differential privacy for each person with all their runs, over `rounds` sums."""

    epsilon: float
    delta: float = 1e-6
    max_dropout: float = 0.1
    """The share of a sum's parties that may drop out of it. With more, it is not unmasked."""
    max_collusion: float = 0.1
    """The share of a sum's parties that may tell the server their noise, or add none."""
    rounds: int = 3

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, int | float) or not lowest <= value <= highest:
                raise InputError(f"{name} must be from {lowest:g} to {highest:g}, not {value!r}")
        require_whole("rounds with epsilon", self.rounds, 1, 50)

    def fewest_survivors(self, parties: int) -> int:
        return max(1, parties - _share(self.max_dropout, parties))

    def fewest_honest(self, parties: int) -> int:
        """The parties whose noise is sure to be in a sum, and secret. One's own always is."""
        return max(1, self.fewest_survivors(parties) - _share(self.max_collusion, parties))

    def in_words(self) -> str:
        return (
            f"Differential privacy with ε = {self.epsilon:g} and δ = {self.delta:g}: whatever "
            f"anyone concludes from this training is at most {math.exp(self.epsilon):.3g} times as "
            "likely with a person's runs, all of them together, as if that person had added "
            f"nothing, except with a chance of {self.delta:g}. That holds while at most "
            f"{self.max_collusion:.0%} of the devices in a sum side with the server, counting any "
            "that it invents, which only an authority apart from it can prevent. The noise allows "
            f"for {self.max_dropout:.0%} dropping out, and a sum that loses more stays masked. It "
            "does not hide who took part or why a device refused, or cover other trainings. "
            "Personal models have no noise, and stay on their devices."
        )


def _share(share: float, parties: int) -> int:
    return math.ceil(round(share * parties, 9))
