"""How recordings become regressions. Light to import."""

from dataclasses import dataclass
from typing import Literal

from heartrelay_shared.basics.arguments import require_choice, require_whole
from heartrelay_shared.basics.errors import InputError

ModelKind = Literal["arx", "response"]
Cleaning = Literal["gp", "iqr", "none"]
Noise = Literal["iid", "laplacian", "varying", "blocks"]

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
