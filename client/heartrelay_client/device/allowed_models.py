"""Which specifications a device's policy lets it compute."""

import shlex
from functools import lru_cache
from typing import get_args

from heartrelay_client.device.policy import Policy
from heartrelay_client.device.refusal import Refusal
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.model.choices import Preset
from heartrelay_shared.model.presets import load_spec
from heartrelay_shared.model.spec import ModelSpec


def require_allowed(spec: ModelSpec, policy: Policy) -> None:
    size, limit = max(part.size for part in spec.regressions), policy.max_coefficients
    if size > limit:
        explanation = f"the model has {size} coefficients, and the policy allows {limit}"
        raise Refusal(pb.FAILURE_MODEL_TOO_LARGE, explanation)
    if policy.presets_only and not _has_a_presets_terms(spec):
        explanation = f"the model {spec.model} has terms of its own, and the policy allows presets"
        raise Refusal(pb.FAILURE_TERMS_NOT_ALLOWED, explanation)
    # A channel's name is the server's to choose. Only the headers say what would be read.
    allowed = {header.casefold() for header in policy.columns}
    if refused := [header for header in own_columns(spec) if header.casefold() not in allowed]:
        flags = " ".join(f"--allow-column {shlex.quote(header)}" for header in refused)
        explanation = f"the model reads columns beyond the built-in ones; to agree, add {flags}"
        raise Refusal(pb.FAILURE_TERMS_NOT_ALLOWED, explanation)


def own_columns(spec: ModelSpec) -> list[str]:
    """Every header under which the model's own channels would be read."""
    return [header for channel in spec.channels for header in (channel.name, *channel.headers)]


@lru_cache(maxsize=16)
def _has_a_presets_terms(spec: ModelSpec) -> bool:
    presets = (load_spec(name) for name in get_args(Preset))
    return bool(spec.p) or any(spec.regressions == preset.regressions for preset in presets)
