import numpy as np
import pytest
from scipy.integrate import solve_ivp

from examples import herg


def test_the_current_equals_a_numerical_solution():
    times = np.arange(2000) * herg.SOLVER_STEP_S
    cell = herg.Cell(times, np.where(times < 0.2, -0.08, 0.02), np.zeros(2000))
    p = {name: parameter.start for name, parameter in herg.PARAMETERS.items()}

    def rates(volts):
        signs = ((1, 1), (3, -1), (5, 1), (7, -1))
        return [p[f"p{i}"] * np.exp(sign * p[f"p{i + 1}"] * volts) for i, sign in signs]

    def slopes(_, gates):
        (k1, k2, k3, k4), (a, r) = rates(0.02), gates
        return k1 * (1 - a) - k2 * a, k4 * (1 - r) - k3 * r

    k1, k2, k3, k4 = rates(-0.08)
    later, resting = times[times >= 0.2], (k1 / (k1 + k2), k4 / (k3 + k4))
    a, r = solve_ivp(slopes, later[[0, -1]], resting, t_eval=later, rtol=1e-8, atol=1e-12).y
    amperes = p["g"] * 1e-12 * a * r * (0.02 - herg.REVERSAL_V)
    assert cell.current(later, **p) == pytest.approx(amperes * 1e9, rel=1e-5)
