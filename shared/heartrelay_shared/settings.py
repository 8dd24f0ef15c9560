"""What is trained, and how. Light to import, for the command line."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal, Self, TypedDict, Unpack, get_args

from heartrelay_shared.errors import InputError

Method = Literal["eb", "relay", "fedavg"]
ModelKind = Literal["arx", "response"]
Cleaning = Literal["gp", "iqr", "none"]
Noise = Literal["iid", "laplacian", "varying", "blocks"]
EStep = Literal["monte-carlo", "exact"]
Engine = Literal["in-process", "ray"]

DEFAULT_MODEL: ModelKind = "response"
DEFAULT_NOISE: dict[ModelKind, Noise] = {"arx": "iid", "response": "iid"}
DEFAULT_LAGS = 3
MOST_LAGS = 100


@dataclass(frozen=True)
class Specification:
    """How recordings become rows of a regression. `p` and `q` are 0 except for ARX."""

    model: ModelKind = "arx"
    p: int = DEFAULT_LAGS
    q: int = DEFAULT_LAGS
    clean: Cleaning = "gp"
    noise: Noise = "iid"

    def __post_init__(self) -> None:
        require_choice("model", self.model, ModelKind)
        require_choice("clean", self.clean, Cleaning)
        require_choice("noise", self.noise, Noise)
        if self.model == "arx":
            require_whole("p", self.p, 1, MOST_LAGS)
            require_whole("q", self.q, 0, MOST_LAGS)
        elif self.p or self.q:
            raise InputError(f"p and q belong to the arx model, not to {self.model}")


class TrainingOptions(TypedDict, total=False):
    """Keyword arguments of every function that trains. None stands for the default."""

    method: Method | None
    model: ModelKind | None
    p: int | None
    q: int | None
    clean: Cleaning | None
    noise: Noise | None
    e_step: EStep | None
    rounds: int | None
    secure: bool | None
    seed: int | None
    holdout: float | None


@dataclass(frozen=True)
class Training:
    """All that decides the model which a given fleet ends with."""

    specification: Specification = field(default_factory=Specification)
    method: Method = "eb"
    e_step: EStep = "monte-carlo"
    rounds: int = 50
    secure: bool = False
    seed: int = 0
    holdout: float = 0.2

    def __post_init__(self) -> None:
        require_choice("method", self.method, Method)
        require_choice("e_step", self.e_step, EStep)
        require_whole("rounds", self.rounds, 1, 100_000)
        require_whole("seed", self.seed, 0, 2**63 - 1)
        require_share("holdout", self.holdout)

    @classmethod
    def from_options(cls, **options: Unpack[TrainingOptions]) -> Self:
        if unknown := options.keys() - TrainingOptions.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        model = given.pop("model", "arx" if given.keys() & {"p", "q"} else DEFAULT_MODEL)
        require_choice("model", model, ModelKind)
        lags = DEFAULT_LAGS if model == "arx" else 0
        specification = Specification(
            model,
            given.pop("p", lags),
            given.pop("q", lags),
            given.pop("clean", Specification.clean),
            given.pop("noise", DEFAULT_NOISE[model]),
        )
        return cls(specification, **given)


def require_choice(name: str, value: object, choices: object) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}")


def require_whole(name: str, value: object, lowest: int, highest: int = 10**9) -> None:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def require_seconds(name: str, value: object) -> None:
    """None stands for no limit."""
    if value is not None and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"{name} must be a number of seconds, at least 0, not {value!r}")


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InputError(f"{name} must be at least 0 and below 1, not {value!r}")
