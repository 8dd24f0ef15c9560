"""Repairing beat series without bending their fractal exponent (Shelhamer and Lowen).

`detection` judges each interval of some `beats`, `damage` turns its verdicts into holes, and one
of the `methods` fills them. `choosing` says which, from the simulated `error_table`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from heartrelay_client.recordings.recording import Recording

__all__ = ["with_repaired_heart_rate"]


def with_repaired_heart_rate(recording: "Recording", *, fill: bool = True) -> "Recording":
    """The same rows and raw beats, with each faulty interval's heart rate replaced.

    Without `fill` it becomes missing, as scores and forecasts need: a replacement is no
    measurement, and draws on later beats. A heart rate that the device gave is left alone.
    """
    if not recording.heart_rate_from_beats:
        return recording
    # Late, so that neither `--help` nor a run without beats pays for it.
    from heartrelay_client.repair.heart_rate import repaired_heart_rate

    return replace(recording, heart_rate_bpm=repaired_heart_rate(recording, fill=fill))
