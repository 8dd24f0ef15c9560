"""Cleaning a recording, by heart rate alone or with its effort too."""

from dataclasses import replace

import numpy as np

from heartrelay_client.clean.effort.expected import expected_of
from heartrelay_client.clean.effort.search import FOR_TRAINING, EffortSettings
from heartrelay_client.clean.effort.verdict import with_effort
from heartrelay_client.clean.estimate import Estimate, estimate_heart_rate
from heartrelay_client.clean.speed import speed_spikes
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_shared.model.trained import Model


def estimate_with_effort(
    recording: Recording,
    model: Model | None = None,
    *,
    daily: bool | None = None,
    to_train: bool = False,
) -> Estimate:
    """As `estimate_heart_rate`, to which it comes down where there is no effort to go by."""
    estimate, expected = estimate_heart_rate(recording, daily=daily), expected_of(recording, model)
    return (
        estimate
        if expected is None
        else with_effort(
            recording, estimate, expected, FOR_TRAINING if to_train else EffortSettings()
        )
    )


def reject_bad_readings(recording: Recording, *, effort: bool = False) -> Recording:
    """The same time-ordered rows, with bad heart rates and GPS speed spikes set to NaN.

    All else stays as measured. A failure to converge is added to the warnings.
    """
    bpm, warnings = recording.heart_rate_bpm, recording.warnings
    rejected = ~is_plausible(bpm)
    if not rejected.all():
        estimate = (
            estimate_with_effort(recording, to_train=True)
            if effort
            else estimate_heart_rate(recording)
        )
        rejected |= estimate.rejected
        warnings += estimate.problems
    spikes = speed_spikes(recording.elapsed_s, recording.speed_mps)
    return replace(
        recording,
        heart_rate_bpm=np.where(rejected, np.nan, bpm),
        speed_mps=np.where(spikes, np.nan, recording.speed_mps),
        warnings=warnings,
    )
