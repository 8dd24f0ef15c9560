"""The response model run backwards: from a heart rate to the speed that gives it."""

import numpy as np

from heartrelay_client.forecast.design import Design, design_of
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.presets import load_spec

RESPONSE = load_spec("response")
TOP_SPEED_MPS, TYPICAL_MPS = 7.0, 3.0
DESIGN: Design = design_of(RESPONSE)
TIME_CONSTANTS_S = DESIGN.time_constants_s
SLOWEST_MPS = 0.8
LOOK_AHEAD_S = 120.0
"""Aiming at a nearer moment would ask for surges, as heart rate is slow to follow."""
WARM_UP_S = 420.0
"""The target is not aimed for before this, or the run would begin with a sprint."""
_CANDIDATES_MPS = np.linspace(SLOWEST_MPS, TOP_SPEED_MPS, 621)


def speeds_for(plan: NIG, target_bpm: float, lengths_m: Floats, gradients: Floats) -> Floats:
    """For each stretch in turn, the lowest speed that would reach the target if it were kept up."""
    filters, elapsed_s, speeds = np.zeros((len(TIME_CONSTANTS_S), 1)), 0.0, []
    for length_m, gradient in zip(lengths_m, gradients, strict=True):
        ahead_s = np.maximum(length_m / _CANDIDATES_MPS, max(LOOK_AHEAD_S, WARM_UP_S - elapsed_s))
        later = _after(filters, _CANDIDATES_MPS, gradient, ahead_s)
        bpm = plan.mean @ DESIGN.whole_run.of_arrays(later)
        reaches = bpm >= target_bpm
        speed = _CANDIDATES_MPS[[reaches.argmax() if reaches.any() else bpm.argmax()]]
        filters = _after(filters, speed, gradient, length_m / speed)
        elapsed_s += length_m / speed[0]
        speeds.append(speed[0])
    return np.array(speeds)


def speeds_seen(plan_rows: Statistics) -> tuple[float, float]:
    """Two standard deviations about the mean speed in these rows, leaving out starts and pauses."""
    names = RESPONSE.regressions[0].coefficients
    steady = [0, names.index("warm-up left over 30 s"), names.index("pause over 60 s")]
    root = plan_rows.root
    speeds = Statistics.of(root[:, steady], root[:, names.index("speed over 15 s")])
    coefficients, mean_square = speeds.least_squares()
    mean = TYPICAL_MPS + float(coefficients[0])
    spread = 2 * (mean_square * speeds.weight / plan_rows.weight) ** 0.5
    return max(mean - spread, 0.0), mean + spread


def _after(filters: Floats, speeds_mps: Floats, gradient: float, seconds: Floats) -> Floats:
    inputs = DESIGN.drive.of_arrays([speeds_mps, gradient * speeds_mps])
    return inputs + np.exp(-seconds / TIME_CONSTANTS_S[:, None]) * (filters - inputs)
