"""Cleaning heart rate by clustering and a robust Gaussian process, after Stegle et al. (2008).

`effort` then finds the smooth faults that heart rate alone cannot show.
"""

from heartrelay_client.clean.estimate import Estimate, estimate_heart_rate
from heartrelay_client.clean.rejecting import estimate_with_effort, reject_bad_readings

__all__ = ["Estimate", "estimate_heart_rate", "estimate_with_effort", "reject_bad_readings"]
