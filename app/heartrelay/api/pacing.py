"""`pace`: the speeds that hold a heart rate over a route."""

from numbers import Real
from typing import Unpack

from heartrelay.api.inputs import model_from
from heartrelay_client.forecast.pacing.route import Route
from heartrelay_client.forecast.pacing.splits import Pacing, paced
from heartrelay_client.readers import read_recording
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import HIGHEST_BPM, Recording
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.model.trained import Model

LOWEST_TARGET_BPM = 60


def pace(
    model: Model | PathLike,
    route: Recording | PathLike,
    *,
    target: float,
    split: float = 250,
    **reading: Unpack[ReadOptions],
) -> Pacing:
    """A speed for each `split` metres of a route, to hold `target` bpm once warmed up.

    The route is a course with distance or positions, or an earlier run of it. The result is a
    statistical estimate, not medical advice: read its `warnings`.
    """
    _require_between("target", target, LOWEST_TARGET_BPM, HIGHEST_BPM, "bpm")
    _require_between("split", split, 50, 10_000, "m")
    fitted = model_from(model)
    if fitted.specification.model != "response":
        raise InputError("pace needs a model that knows of hills; train with --model response")
    return paced(fitted, Route.of(read_recording(route, **reading)), float(target), float(split))


def _require_between(name: str, value: object, lowest: float, highest: float, unit: str) -> None:
    if not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be from {lowest:g} to {highest:g} {unit}, not {value!r}")
