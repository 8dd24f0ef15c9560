"""Heart rate as a fast response to effort plus a slow drift, after Cheng et al. (2008).

With speed v, its usual value v̄ in this run, and the rate of climb c:

    heart rate = x + d
    response_s · dx/dt = steady_bpm + bpm_per_mps (v − v̄) + bpm_per_climb · c − x
    drift_s · dd/dt = drift_bpm · v / v̄ − d

x starts at `start_bpm` and d at 0. The inputs are constant between rows, so the solution is exact.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from heartrelay_client.noise.profile import moving_mean
from heartrelay_client.noise.signals import Parameter
from heartrelay_client.noise.spacing import usual_step
from heartrelay_client.numerics.compiled import compiled
from heartrelay_client.recordings.pauses import LONGEST_GAP_S
from heartrelay_client.recordings.series import FASTEST_MPS
from heartrelay_shared.basics.arrays import Floats, Mask

MOVING_MPS = 0.5
STEEPEST_M_PER_MIN = 60.0
CLIMB_REACH_S = 10


@dataclass(frozen=True, eq=False)
class HeartOde:
    """One run's inputs. Each holds from the row before to its own, and pauses count as standing."""

    times: Floats
    speed_mps: Floats
    climb_m_per_min: Floats
    usual_mps: float

    @classmethod
    def of(cls, times: Floats, speed_mps: Floats, altitude_m: Floats) -> Self:
        """Times must rise, and some speeds be those of moving. Missing values are interpolated."""
        step = usual_step(times)
        speed = _filled(times, speed_mps, (speed_mps >= 0) & (speed_mps <= FASTEST_MPS))
        usual = float(np.median(speed[speed >= MOVING_MPS]))
        gaps = np.diff(times, prepend=times[0] - step)
        paused = gaps > max(LONGEST_GAP_S, 3 * step)
        rises = np.diff(_filled(times, altitude_m, np.isfinite(altitude_m)), prepend=np.nan)
        # An altimeter that is finding its level is no climb.
        climb = np.where(np.abs(rises) * 60 < 3 * STEEPEST_M_PER_MIN * gaps, rises * 60 / gaps, 0)
        climb = moving_mean(climb * ~paused, round(CLIMB_REACH_S / step))
        climb = climb.clip(-STEEPEST_M_PER_MIN, STEEPEST_M_PER_MIN)
        return cls(times, speed * ~paused, climb * ~paused, usual)

    def parameters(self, heart_rate_bpm: Floats) -> dict[str, Parameter]:
        """Weak priors, which matter only where a run cannot tell, as a steady one cannot."""
        parameters = {
            "steady_bpm": Parameter(float(np.median(heart_rate_bpm)), sd=25),
            "bpm_per_mps": Parameter(15, sd=15),
            "bpm_per_climb": Parameter(0.5, sd=1),
            "response_s": Parameter(40, sd=0.6, lower=3, upper=240, log=True),
            "drift_bpm": Parameter(10, sd=15),
            "drift_s": Parameter(1200, sd=0.6, lower=240, log=True),
            "start_bpm": Parameter(float(heart_rate_bpm[0]), sd=25),
        }
        if not self.climb_m_per_min.any():
            del parameters["bpm_per_climb"]
        return parameters

    def __call__(
        self,
        times: Floats,
        *,
        steady_bpm: float,
        bpm_per_mps: float,
        response_s: float,
        drift_bpm: float,
        drift_s: float,
        start_bpm: float,
        bpm_per_climb: float = 0.0,
    ) -> Floats:
        """The heart rate at `times`, which must be among the rows' own."""
        demand = (
            steady_bpm
            + bpm_per_mps * (self.speed_mps - self.usual_mps)
            + bpm_per_climb * self.climb_m_per_min
        )
        fast = _approach(self.times, demand, response_s, start_bpm, times)
        slow = _approach(self.times, self.speed_mps, drift_s, 0.0, times)
        return fast + drift_bpm / self.usual_mps * slow


def _filled(times: Floats, values: Floats, known: Mask) -> Floats:
    return np.interp(times, times[known], values[known]) if known.any() else np.zeros(len(times))


@compiled()
def _approach(times: Floats, goal: Floats, constant: float, start: float, wanted: Floats) -> Floats:
    """Solves constant · dx/dt = goal − x."""
    solution = np.empty(len(wanted))
    state, row, gap, kept = start, 0, 0.0, 1.0
    for index in range(len(wanted)):
        while row + 1 < len(times) and times[row] < wanted[index]:
            row += 1
            if times[row] - times[row - 1] != gap:
                gap = times[row] - times[row - 1]
                kept = math.exp(-gap / constant)
            state = kept * state + (1 - kept) * goal[row]
        solution[index] = state
    return solution
