"""What a model's terms read from a run."""

from dataclasses import dataclass

from heartrelay_shared.basics.arguments import blaming, require_between
from heartrelay_shared.model.formula import Formula


@dataclass(frozen=True, init=False)
class Input:
    """How a model treats one channel, or `climb_mps`, where its value is not known.

    Args:
        name: The channel's.
        default: Its value until a run's first reading. Without one, a run must have the channel.
        unplanned: A formula for its value ahead, in a live forecast that is given no plan. Without
            one, the last minute's effort goes on, and any other channel keeps its value.

    Examples:
        >>> import heartrelay
        >>> heartrelay.Input("temperature_c", default=15).default
        15.0
    """

    name: str
    default: float | None
    unplanned: Formula | None

    def __init__(
        self, name: str, default: float | None = None, unplanned: str | None = None
    ) -> None:
        with blaming(f"input {name!r}"):
            if default is not None:
                require_between("default", default, -1e9, 1e9)
            vars(self).update(
                name=name,
                default=None if default is None else float(default),
                unplanned=None if unplanned is None else Formula(unplanned),
            )
