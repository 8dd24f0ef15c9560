"""Which specifications a device's policy lets it compute."""

from heartrelay_client.device.policy import Policy
from heartrelay_client.device.refusal import Refusal
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.model.spec import ModelSpec


def require_allowed(spec: ModelSpec, policy: Policy) -> None:
    size, limit = max(part.size for part in spec.regressions), policy.max_coefficients
    if size > limit:
        explanation = f"the model has {size} coefficients, and the policy allows {limit}"
        raise Refusal(pb.FAILURE_MODEL_TOO_LARGE, explanation)
