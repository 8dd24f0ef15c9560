"""Terms, and the regressions that they make up."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from heartrelay_shared.basics.arguments import blaming, require_between, require_label
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.formula import Formula, parts_of, unknown
from heartrelay_shared.model.operators import (
    AVERAGE,
    BEFORE,
    LAG,
    LAST_BPM,
    MEMORY,
    RECENT_BPM,
    Tree,
    expanded,
)

if TYPE_CHECKING:
    from heartrelay_shared.inference.nig import NIG

SHORTEST_AVERAGE_S, LONGEST_AVERAGE_S = 2, 86_400


@dataclass(frozen=True, init=False)
class Term:
    """One column of a regression's design.

    Args:
        name: What its coefficient is called.
        formula: Its value at each second, in the vocabulary of docs/models.md.
        spread: The prior standard deviation of its coefficient between people, in units of the
            noise's σ. Empirical Bayes counts it as one more person, to steady a tiny study.

    Examples:
        >>> import heartrelay
        >>> heartrelay.Term("heat", "above(temperature_c,15)", spread=0.05).formula
        'above(temperature_c, 15)'
    """

    name: str
    formula: Formula
    spread: float

    def __init__(self, name: str, formula: str, spread: float = 1.0) -> None:
        require_label("a term's name", name)
        with blaming(f"term {name!r}"):
            require_between("spread", spread, 1e-6, 1e6)
            vars(self).update(name=name, formula=Formula(formula), spread=float(spread))


INTERCEPT = Term("intercept", "1")


@dataclass(frozen=True)
class Regression:
    """One linear regression of heart rate, with its own posterior. The intercept comes first."""

    name: str
    terms: tuple[Term, ...]
    horizon_s: int | None = None
    """How old its latest heart rate is. None if it reads no heart rate."""
    seconds_per_observation: float = 1.0
    """How much of a run says as much as one independent reading would."""
    run_variance: float = 0.0
    """Of each run's random intercept, in units of σ²."""
    drift_variance: float = 0.0
    """Of the random walk that a person's intercept takes from run to run, likewise."""

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @cached_property
    def spread(self) -> tuple[float, ...]:
        return tuple(term.spread for term in self.terms)

    @property
    def size(self) -> int:
        return len(self.terms)

    def vague_prior(self) -> "NIG":
        """Where training starts: each coefficient within about 100σ of zero."""
        import numpy as np

        from heartrelay_shared.inference.nig import NIG

        return NIG(np.zeros(self.size), 0.01 * np.eye(self.size), shape=0.01, rate=0.01)


def require_computable(formula: Formula, inputs: Collection[str], *, ahead: bool) -> None:
    """A formula must need only `inputs` and a fixed amount of memory, and never its own target."""
    for part in parts_of(expanded(formula.tree)):
        kind = _kind(part)
        if kind == "heart_rate_bpm":
            raise InputError(
                "heart_rate_bpm is what is predicted; a term that looks ahead can use "
                f"{LAST_BPM} and {RECENT_BPM}(seconds)"
            )
        if kind == LAG:
            raise InputError(f"{LAG} belongs to the arx model; use {AVERAGE}")
        if kind in (LAST_BPM, RECENT_BPM, BEFORE) and not ahead:
            raise InputError(
                f"{kind} needs a heart rate to look ahead from, so it can only stand in `ahead`"
            )
        if isinstance(part, str) and part not in (*inputs, LAST_BPM):
            raise unknown("name", part, (*inputs, *[LAST_BPM] * ahead))
        if isinstance(part, tuple) and kind in MEMORY:
            _require_simple_memory(part)


def _require_simple_memory(call: tuple[Tree, ...]) -> None:
    function = call[0]
    if function != BEFORE:
        require_between(
            f"the seconds of {function}", call[-1], SHORTEST_AVERAGE_S, LONGEST_AVERAGE_S
        )
    barred = {*MEMORY, LAST_BPM} - ({AVERAGE} if function == BEFORE else set())
    if inner := barred & set(map(_kind, parts_of(call[1]))):
        raise InputError(f"{function} cannot hold {min(inner)}")


def _kind(part: Tree) -> str:
    return str(part[0] if isinstance(part, tuple) else part)
