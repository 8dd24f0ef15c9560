"""Whether numbers could come from a heart, whatever they are called."""

import numpy as np

from heartrelay_shared.basics.arrays import Floats

_NO_READING = 255
"""What many sensors write in place of a heart rate."""


def usual_value(values: Floats) -> float | None:
    """The median of the readings, from an even sample where there are very many."""
    sample = values[:: 1 + len(values) // 100_000]
    readings = sample[(sample > 0) & (sample != _NO_READING)]
    return float(np.median(readings)) if len(readings) else None


def could_be_heart_rates(values: Floats) -> bool:
    usual = usual_value(values)
    return usual is None or 20 <= usual <= 260


def could_be_intervals(values: Floats) -> bool:
    """In seconds or milliseconds."""
    usual = usual_value(values)
    return usual is None or 0.2 <= usual <= 3 or 200 <= usual <= 3000
