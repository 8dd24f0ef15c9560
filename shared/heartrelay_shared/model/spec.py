"""A model's specification: a value that travels to devices, and is stored in the model's file."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from heartrelay_shared.basics.arguments import (
    require_choice,
    require_label,
    require_whole,
)
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.channels import BUILT_IN, HEART_RATE, SPEED, Channel
from heartrelay_shared.model.choices import DEFAULT_CLEANING, MOST_LAGS, Cleaning, Noise
from heartrelay_shared.model.formula import Formula, parts_of
from heartrelay_shared.model.inputs import Input
from heartrelay_shared.model.operators import CLIMB, LAG, LAST_BPM
from heartrelay_shared.model.soundness import require_sound
from heartrelay_shared.model.terms import INTERCEPT, Regression, Term
from heartrelay_shared.model.tuning import HORIZONS, Horizon, Tuning

if TYPE_CHECKING:
    from heartrelay_shared.inference.nig import NIG

FASTEST_ON_FOOT_MPS = 12.0
_LISTS = {
    "whole_run": Term,
    "ahead": Term,
    "sports": str,
    "usual_efforts": Real,
    "channels": Channel,
    "inputs": Input,
    "horizons": Horizon,
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelSpec:
    """Linear regressions of heart rate on terms, and how runs become their rows.

    Args:
        model: Its name.
        whole_run: The terms that predict a run from effort alone. An intercept is added.
        ahead: The terms that predict from an earlier reading, fitted once for each of `horizons`.
        sports: The recordings that it learns from. One that names no sport is taken too.
        effort: The channel that every run must have, and that `pace` chooses.
        usual_efforts: An easy value of it and a brisk one, for reports to show.
        channels: The user's own channels, which devices then read from their files.
        inputs: Defaults for channels that a run may lack.
        horizons: The times ahead that have a regression of their own.
        tuning: The constants that training does not learn.
        clean: As in `TrainingOptions`.
        noise: As in `TrainingOptions`.
        p: The lags of heart rate in ARX, whose terms follow from its lags. Otherwise 0.
        q: The lags of speed in ARX. Otherwise 0.

    Examples:
        >>> import heartrelay
        >>> speed = heartrelay.Term("speed", "average(speed_mps, 40) - 3")
        >>> heartrelay.ModelSpec("simple", [speed]).regressions[0].coefficients
        ('intercept', 'speed')
    """

    model: str
    whole_run: Sequence[Term] = ()
    ahead: Sequence[Term] = ()
    _: KW_ONLY
    sports: Sequence[str] = ("running",)
    effort: str = SPEED.name
    usual_efforts: Sequence[float] = ()
    channels: Sequence[Channel] = ()
    inputs: Sequence[Input] = ()
    horizons: Sequence[Horizon] = HORIZONS
    tuning: Tuning = field(default_factory=Tuning)
    clean: Cleaning = DEFAULT_CLEANING
    noise: Noise = "iid"
    p: int = 0
    q: int = 0

    def __post_init__(self) -> None:
        require_label("a model's name", self.model)
        require_choice("clean", self.clean, Cleaning)
        require_choice("noise", self.noise, Noise)
        for name, kind in _LISTS.items():
            items = getattr(self, name)
            if not isinstance(items, list | tuple) or not all(isinstance(i, kind) for i in items):
                raise InputError(f"{name} must be a list of {kind.__name__}")
            object.__setattr__(self, name, tuple(items))
        object.__setattr__(self, "usual_efforts", tuple(map(float, self.usual_efforts)))
        if self.model == "arx":
            require_whole("p", self.p, 1, MOST_LAGS)
            require_whole("q", self.q, 0, MOST_LAGS)
            lags = lag_terms(int(self.p), int(self.q))
            if self.whole_run or self.channels or not all(LAG in t.formula for t in self.ahead):
                raise InputError("the terms of arx follow from p and q, and it takes no others")
            vars(self).update(ahead=lags, horizons=(Horizon(1, 1),), p=int(self.p), q=int(self.q))
            vars(self).update(tuning=Tuning(run_memory=1), effort=SPEED.name, inputs=())
        elif self.p or self.q:
            raise InputError(f"p and q belong to the arx model, not to {self.model}")
        else:
            require_sound(self)

    def with_terms(
        self,
        model: str,
        whole_run: Iterable[Term] = (),
        ahead: Iterable[Term] = (),
        *,
        channels: Iterable[Channel] = (),
        inputs: Iterable[Input] = (),
    ) -> Self:
        """A model of another name with these added. Each replaces any of the same name.

        Args:
            model: The new name.
            whole_run: Terms that predict a run from effort alone.
            ahead: Terms that predict from an earlier reading.
            channels: Channels of your own, which those terms read.
            inputs: Defaults for channels that a run may lack.

        Returns:
            The new `ModelSpec`.

        Examples:
            >>> import heartrelay
            >>> heat = heartrelay.Term("heat", "above(temperature_c, 15)", spread=0.05)
            >>> hot = heartrelay.load_spec("running").with_terms("hot", [heat])
            >>> hot.regressions[0].coefficients[-1]
            'heat'
        """
        added = {"whole_run": whole_run, "ahead": ahead, "channels": channels, "inputs": inputs}
        merged: dict[str, Any] = {
            key: [*{getattr(i, "name", i): i for i in (*getattr(self, key), *items)}.values()]
            for key, items in added.items()
        }
        return replace(self, model=model, **merged)

    @cached_property
    def regressions(self) -> tuple[Regression, ...]:
        """The whole-run regression, then one for each horizon. ARX has the next second's alone."""
        tuning, intercept = self.tuning, replace(INTERCEPT, spread=self.tuning.intercept_spread)
        ahead = _widened((INTERCEPT, *self.ahead), tuning.ahead_spread_factor)
        if self.p:
            return (Regression("next second", ahead, 1),)
        whole_run = Regression(
            "whole run",
            (intercept, *_widened(self.whole_run, tuning.whole_run_spread_factor)),
            None,
            tuning.seconds_per_observation,
            tuning.run_variance,
            tuning.drift_variance,
        )
        return whole_run, *(
            Regression(f"{each.seconds} s ahead", ahead, each.seconds, each.seconds_per_observation)
            for each in (self.horizons if self.ahead else ())
        )

    @property
    def scored_horizons(self) -> tuple[int | None, ...]:
        """The forecasts that held-out runs are scored on, in seconds ahead. None is a plan."""
        return (1,) if self.p else (1, 60, None)

    def vague_priors(self) -> tuple["NIG", ...]:
        """Where a training starts.

        Returns:
            A Normal-Inverse-Gamma distribution for each regression.

        Examples:
            >>> import heartrelay
            >>> spec = heartrelay.load_spec("running")
            >>> len(spec.vague_priors()) == len(spec.regressions)
            True
        """
        return tuple(regression.vague_prior() for regression in self.regressions)

    @cached_property
    def reads(self) -> dict[str, Input]:
        """All that the terms read of a run but its heart rate, by name. The effort comes first."""
        formulas = [term.formula for term in (*self.whole_run, *self.ahead)]
        formulas += [each.unplanned for each in self.inputs if each.unplanned]
        names = [part for each in formulas for part in parts_of(each.tree) if isinstance(part, str)]
        declared = {CLIMB: Input(CLIMB)} | {each.name: each for each in self.inputs}
        return {
            name: declared.get(name) or Input(name)
            for name in (self.effort, *names)
            if name not in (LAST_BPM, HEART_RATE.name)
        }

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that a run must have, besides heart rate."""
        needed = (name for name, each in self.reads.items() if each.default is None)
        return tuple(dict.fromkeys([self.effort, *(name for name in needed if name != CLIMB)]))

    @property
    def top_speed_mps(self) -> float:
        """A faster reading is taken for a fault."""
        on_foot = {"running", "walking", "hiking"}
        return FASTEST_ON_FOOT_MPS if on_foot.issuperset(self.sports) else SPEED.highest

    def at_rest(self, name: str) -> float:
        """An input's value where it has no reading.

        Args:
            name: One of `reads`.

        Returns:
            Its default, or else 0.

        Examples:
            >>> import heartrelay
            >>> heartrelay.load_spec("running").at_rest("speed_mps")
            0.0
        """
        return 0.0 if name == self.effort else self.reads[name].default or 0.0

    def channel(self, name: str) -> Channel:
        """A channel of the model's own, or else a built-in one.

        Args:
            name: The channel's.

        Returns:
            The `Channel`.

        Examples:
            >>> import heartrelay
            >>> heartrelay.load_spec("cycling").channel("power_w").unit
            'W'
        """
        return next((each for each in self.channels if each.name == name), None) or BUILT_IN[name]

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for two specifications only if every name and number in them is."""
        return hashlib.sha256(json.dumps(asdict(self)).encode()).digest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelSpec) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = "+".join(str(regression.size) for regression in self.regressions)
        return f"<ModelSpec {self.model}, {sizes} coefficients, {self.fingerprint.hex()}>"


def _widened(terms: Iterable[Term], factor: float) -> tuple[Term, ...]:
    return tuple(replace(term, spread=min(max(factor * term.spread, 1e-6), 1e6)) for term in terms)


@lru_cache(maxsize=256)
def lag_terms(p: int, q: int) -> tuple[Term, ...]:
    """ARX(p, q) of Fang et al.: y[t] = θ0 + Σ θi y[t−i] + Σ ωj z[t−j] + noise."""

    def lagged(name: str, channel: Channel, lag: int, spread: float) -> Term:
        formula = Formula.from_tree((LAG, channel.name, lag))
        return Term(f"{name} {lag} s ago" if lag else f"{name} now", formula, spread)

    return (
        *(lagged("heart rate", HEART_RATE, lag, 0.01) for lag in range(1, p + 1)),
        *(lagged("speed", SPEED, lag, 0.1) for lag in range(q + 1)),
    )
