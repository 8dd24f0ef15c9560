"""The limits that a device's owner sets. No task can relax them. Light to import."""

from collections.abc import Sequence
from dataclasses import dataclass

from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.privacy.masking import SMALLEST_GROUP

ROWS_PER_COEFFICIENT = 3
_LARGEST_DEMAND = 2**32 - 1


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What a device insists on before it answers. `join` takes it as `policy`.

    Args:
        min_rows: The fewest readings that anything sent may be made from.
        min_group: The fewest people to train with. A masked sum always needs three.
        max_coefficients: The largest regression to answer for, since a larger one tells more.
        masked_only: Take part only in `--secure` training.
        min_parties: The fewest devices in a masked sum. A site is one. Above 1, open training is
            refused.
        columns: The columns that a model may read besides the built-in channels, by their headers.
        presets_only: Refuse a study's own terms, which could be shaped to pick out single moments
            of a run.
        max_epsilon: Each person's budget for all trainings together. With one, only noised sums are
            answered.
        max_delta: With a budget, the largest δ of any training.

    Examples:
        >>> import heartrelay
        >>> heartrelay.Policy(min_group=10, min_parties=3, max_epsilon=2).min_rows
        100
    """

    min_rows: int = 100
    min_group: int = 1
    max_coefficients: int = 128
    masked_only: bool = False
    min_parties: int = 1
    columns: Sequence[str] = ()
    presets_only: bool = False
    max_epsilon: float | None = None
    max_delta: float = 1e-5

    def __post_init__(self) -> None:
        for name in ("min_rows", "min_group", "min_parties", "max_coefficients"):
            require_whole(name, getattr(self, name), 1)
        for name in ("max_epsilon", "max_delta"):
            value = getattr(self, name)
            if not (isinstance(value, int | float) and 0 <= value < 1e9) and (name, value) != (
                "max_epsilon",
                None,
            ):
                raise InputError(f"{name} must be a number from 0 up, not {value!r}")
        if not isinstance(self.columns, list | tuple):
            raise InputError("columns must be a list of headers, such as ['SmO2']")
        object.__setattr__(self, "columns", tuple(map(str, self.columns)))

    def fewest_rows(self, coefficients: int) -> int:
        """The fewest readings that a regression's answer may be made from.

        With about as many rows as coefficients, XᵀX and Xᵀy would give the rows away.

        Args:
            coefficients: The regression's size.

        Returns:
            At least `min_rows`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.Policy(min_rows=500).fewest_rows(8)
            500
        """
        return max(self.min_rows, ROWS_PER_COEFFICIENT * coefficients)

    def smallest_group(self, *, masked: bool) -> int:
        """The fewest people that the device trains with.

        Args:
            masked: Whether the sums are masked.

        Returns:
            At least `min_group`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.Policy().smallest_group(masked=True)
            3
        """
        return min(max(self.min_group, SMALLEST_GROUP if masked else 1), _LARGEST_DEMAND)

    def fewest_parties(self, own_people: int, *, distrusting: bool) -> int:
        """The fewest devices in a masked sum that this one takes part in.

        Args:
            own_people: How many it answers for.
            distrusting: Allow for a dishonest server, which could pair it with one accomplice
                unless its own people hide each other.

        Returns:
            At least `min_parties`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.Policy().fewest_parties(1, distrusting=True)
            3
        """
        needs_others = distrusting and own_people < self.smallest_group(masked=True)
        return min(max(self.min_parties, SMALLEST_GROUP if needs_others else 1), _LARGEST_DEMAND)
