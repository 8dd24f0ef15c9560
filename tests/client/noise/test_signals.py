import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import t as student

import heartrelay
from examples.logistic import autoregressive
from heartrelay_client.noise.heart_ode import HeartOde
from heartrelay_client.noise.profile import misfits, quick_profile
from heartrelay_client.numerics.convergence import r_hat


def test_the_heart_ode_equals_a_numerical_solution():
    times = np.arange(0.0, 200, 2)
    ode = HeartOde.of(times, np.where(times < 90, 2.0, 4.0), times / 20)

    def slopes(time, state):
        row = min(np.searchsorted(times, time), len(times) - 1)
        speed, climb = ode.speed_mps[row], ode.climb_m_per_min[row]
        demand = 150 + 12 * (speed - ode.usual_mps) + 0.5 * climb
        return (demand - state[0]) / 30, (8 * speed / ode.usual_mps - state[1]) / 600

    numerical = solve_ivp(slopes, (0, times[-1]), [90, 0], t_eval=times, rtol=1e-8, atol=1e-8)
    fast = {"steady_bpm": 150.0, "bpm_per_mps": 12.0, "bpm_per_climb": 0.5, "response_s": 30.0}
    exact = ode(times, **fast, drift_bpm=8.0, drift_s=600.0, start_bpm=90.0)
    assert exact == pytest.approx(numerical.y.sum(axis=0), abs=5e-3)


def test_the_chains_give_students_interval_for_a_mean():
    values = np.random.default_rng(0).normal(5, 2, 12)
    fit = heartrelay.noise(
        values, noise="iid", signal=lambda _, mean: mean, parameters={"mean": 0}, chains=2
    )
    exact = student.interval(0.95, 11, values.mean(), values.std(ddof=1) / np.sqrt(12))
    assert fit.parameters["mean"][1:3] == pytest.approx(exact, abs=0.15)


def test_r_hat_notices_chains_that_differ_or_drift():
    draws = np.random.default_rng(0).normal(size=(3, 1000))
    assert r_hat(draws) < 1.01
    assert r_hat(draws + np.array([[0], [0], [1]])) > 1.05
    assert r_hat(draws + np.linspace(0, 2, 1000)) > 1.05


def test_the_quick_profile_follows_the_noise():
    random = np.random.default_rng(0)
    residuals = np.append(autoregressive(2000, 0, 1, random), autoregressive(2000, 0.8, 4, random))
    residuals[10] = np.nan
    profile = quick_profile(np.arange(4000.0), residuals)
    halves = np.array([profile.sd, profile.lag1_correlation])[:, 1:].reshape(2, 2, -1)
    assert np.median(halves, axis=2).ravel() == pytest.approx([1, 4, 0, 0.8], rel=0.1, abs=0.06)


def test_a_misfit_is_located():
    residuals = np.random.default_rng(0).normal(size=500)
    residuals[200:260] -= 10
    (misfit,) = misfits(np.arange(500.0), residuals)
    assert misfit[:3] == pytest.approx((200, 260, -10), abs=7)
    assert misfit.mean_residual < -7
