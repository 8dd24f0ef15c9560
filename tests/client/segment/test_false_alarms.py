import numpy as np
import pytest

import heartrelay


@pytest.mark.parametrize("n", [8, 30, 120, 400])
@pytest.mark.parametrize("cost", ["quantile", "linear"])
def test_independent_values_seldom_show_a_change(n, cost):
    noise = np.random.default_rng(n).normal(size=(400, n))
    assert np.mean([bool(heartrelay.segment(x, cost=cost).changepoints) for x in noise]) <= 0.05


@pytest.mark.parametrize(("n", "step"), [(30, 4), (120, 2), (400, 1)])
def test_a_real_step_is_still_found(n, step):
    series = np.random.default_rng(n).normal(size=(50, n)) + step * (np.arange(n) >= n // 2)
    found = [heartrelay.segment(x).changepoints for x in series]
    assert np.mean([any(abs(at - n / 2) <= n / 10 for at in each) for each in found]) >= 0.9
