"""What a user can ask of a segmentation. Light to import, for the command line."""

import math
from dataclasses import dataclass
from typing import Literal

from heartrelay_shared.basics.arguments import require_choice, require_whole
from heartrelay_shared.basics.errors import InputError

CostName = Literal["quantile", "nmcd", "linear"]
SearchName = Literal["pelt", "neighbourhood"]
ElbowRule = Literal["chord", "lavielle"]

MOST_QUANTILES = 1000


@dataclass(frozen=True, kw_only=True)
class SegmentSettings:
    """The options of `heartrelay.segment`, checked."""

    penalty: float | None = None
    penalty_range: tuple[float, float] | None = None
    changes: int | None = None
    elbow: ElbowRule | None = None
    cost: CostName = "quantile"
    quantiles: int | None = None
    min_size: int | None = None
    search: SearchName = "pelt"
    max_changes: int = 50
    screen: bool = False
    screen_window: int | None = None

    def __post_init__(self) -> None:
        require_choice("the cost", self.cost, CostName)
        require_choice("the search", self.search, SearchName)
        require_choice("the elbow", self.elbow or "chord", ElbowRule)
        for name, count, lowest in (
            ("the count of changes", self.changes, 0),
            ("the most changes", self.max_changes, 0),
            ("the count of quantiles", self.quantiles, 1),
            ("the minimum size", self.min_size, 1),
            ("the screening window", self.screen_window, 1),
        ):
            if count is not None:
                require_whole(name, count, lowest)
        self._check_penalties()
        if sum(way is not None for way in (self.penalty, self.penalty_range, self.changes)) > 1:
            raise InputError("give only one of a penalty, a penalty range and a count of changes")
        if self.elbow and (self.penalty is not None or self.changes is not None):
            raise InputError("a penalty or a count of changes leaves no elbow to choose")
        if self.quantiles is not None and self.cost != "quantile":
            raise InputError(f"quantiles belong to the quantile cost, not to the {self.cost} cost")
        if (self.quantiles or 0) > MOST_QUANTILES:
            raise InputError(
                f"the count of quantiles must be at most {MOST_QUANTILES}, not {self.quantiles}; "
                "the nmcd cost uses every value"
            )

    @property
    def has_penalty(self) -> bool:
        return self.penalty is not None or self.penalty_range is not None

    def _check_penalties(self) -> None:
        ends = () if self.penalty_range is None else tuple(self.penalty_range)
        for penalty in (self.penalty, *ends):
            if penalty is not None and not 0 <= penalty < math.inf:
                raise InputError(f"a penalty must be finite and at least 0, not {penalty:g}")
        if self.penalty_range is not None and (len(ends) != 2 or ends[0] > ends[1]):
            given = " and ".join(f"{end:g}" for end in ends)
            raise InputError(f"a penalty range is two penalties, the lower first, not {given}")
