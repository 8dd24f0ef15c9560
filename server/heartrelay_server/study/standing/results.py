"""What open and masked standing studies share: when a model is due, and its result."""

import numpy as np

from heartrelay_server.methods import Trained
from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.model.trained import Model
from heartrelay_shared.privacy.masking import SMALLEST_GROUP

NO_VALID_MODEL = (np.linalg.LinAlgError, ArithmeticError, ValueError)


def what_is_lacking(charter: Charter, editions: Editions, devices: int, people: int) -> str:
    """In words, or nothing if these are enough for a model."""
    if devices < charter.devices and not editions.have_begun():
        return f"The first needs {counted(charter.devices, 'device')}, and has {devices:,}."
    fewest = max(charter.patience.quorum, SMALLEST_GROUP if charter.training.secure else 1)
    if people < fewest:
        return f"The next needs {counted(fewest, 'person', 'people')}, and has {people:,}."
    return ""


def result_of(
    charter: Charter, contributions: Contributions, trained: Trained, seconds: float
) -> Result:
    inside = set(trained.people)
    left_out = {name: why for name, why in contributions.refusals().items() if name not in inside}
    training, (sent, received) = charter.training, contributions.traffic()
    return Result(
        Model(training.specification, training.method, trained.posteriors, len(inside)),
        training,
        trained.people,
        left_out=left_out | trained.left_out,
        lost_afterwards={},
        rounds=trained.rounds,
        converged=trained.converged,
        log_evidence=trained.log_evidence,
        errors=(),
        bytes_to_each_device=sent,
        bytes_from_each_device=received,
        seconds=seconds,
        objective=trained.objective,
        uncertainties=trained.uncertainties,
        notes=trained.notes,
    )
