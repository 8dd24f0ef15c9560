"""The effort that has gone with a heart rate, from a row for each of a person's runs.

Inverting the model of heart rate would put every difference in heart rate down to effort, though
much of it is the day's. So effort is regressed on heart rate:

    ln effort = level + b (bpm − usual) − γ ln(cost of the hills) − c ln(amount) + noise

The level is a random walk from run to run, the noise has heavy tails, and b, γ and c have priors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.history import RunNote
from heartrelay_shared.model.tuning import Tuning

LATEST_RUNS = 60
HILL_POWER, HILL_POWER_SD, HILL_POWERS = 1.0, 0.6, (0.6, 1.2)
"""γ. At 1, speed falls just as the energy cost rises."""
TIRING, TIRING_SD = 0.02, 0.02
"""c: a route twice as long is taken 1.4% more gently at the same heart rate."""
DAYS_BPM, BEYOND_A_DAYS = 8.0, 0.4
"""A day seldom moves heart rate by more, so beyond it b is larger by this share."""
PRIOR_RUNS, OUTLYING_SD = 4, 1.5


@dataclass(frozen=True, eq=False)
class UsualEffort:
    usual_bpm: float
    usual_amount: float
    beyond: float
    mean: Floats
    covariance: Floats
    noise_variance: float
    freedom: float

    @classmethod
    def of(cls, notes: Sequence[RunNote], tuning: Tuning) -> Self:
        """`notes` are oldest first, and there is at least one."""
        notes = notes[-LATEST_RUNS:]
        bpm, hills, effort, seconds = np.array(
            [(note.bpm, note.log_hill_cost, note.effort, note.moving_s) for note in notes]
        ).T
        usual_bpm, usual_amount = np.median(bpm[-10:]), np.median(effort * seconds)
        beyond, slope = BEYOND_A_DAYS * tuning.effort_per_bpm, tuning.effort_per_bpm
        amounts = np.log(effort * seconds / usual_amount)
        design = np.column_stack([np.ones(len(bpm)), bpm - usual_bpm, -hills, -amounts])
        target = np.log(effort) - beyond * _excess(bpm - usual_bpm)
        prior_mean = np.array([target.mean(), slope, HILL_POWER, TIRING])
        prior = np.diag(
            (tuning.effort_sd / np.array([10, slope / 2, HILL_POWER_SD, TIRING_SD])) ** 2
        )
        age = np.arange(len(bpm), 0, -1)
        walk = tuning.effort_drift * np.minimum.outer(age, age)
        noise, freedom = np.ones(len(bpm)), PRIOR_RUNS + len(bpm) - 1
        for rounds in range(4):
            precision = np.linalg.inv(walk + np.diag(noise))
            covariance = np.linalg.inv(prior + design.T @ precision @ design)
            mean = covariance @ (prior @ prior_mean + design.T @ precision @ target)
            misses = target - design @ mean
            if not rounds:  # the interval allows for the odd runs that the estimate discounts
                variance = (
                    PRIOR_RUNS * tuning.effort_sd**2 + misses @ precision @ misses
                ) / freedom
            noise = 1 + (noise * (precision @ misses)) ** 2 / (OUTLYING_SD**2 * variance)
        return cls(usual_bpm, usual_amount, beyond, mean, covariance, variance, freedom)

    @property
    def hill_power(self) -> float:
        return float(np.clip(self.mean[2], *HILL_POWERS))

    def on_the_flat(
        self, bpm: float, amount: float | None = None, log_hill_cost: float = 0.0
    ) -> Floats:
        """The effort, and the two ends of its 95% interval. `amount` is effort × time.

        A hilly route widens the interval, as its cost is in doubt too.
        """
        from scipy.special import stdtrit  # slow to import

        longer = np.log(amount / self.usual_amount) if amount else 0.0
        row = np.array([1, bpm - self.usual_bpm, 0, -longer])
        centre = row @ self.mean + self.beyond * _excess(row[1:2])
        variance = self.noise_variance * (1 + row @ self.covariance @ row)
        sd = np.sqrt(variance + (HILL_POWER_SD * log_hill_cost) ** 2)
        efforts: Floats = np.exp(centre + stdtrit(self.freedom, 0.975) * sd * np.array([0, -1, 1]))
        return efforts


def _excess(differences_bpm: Floats) -> Floats:
    return differences_bpm - np.clip(differences_bpm, -DAYS_BPM, DAYS_BPM)
