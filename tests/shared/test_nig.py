from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from heartrelay_shared.inference.nig import NIG, Statistics

PRIOR = NIG.from_precision(np.array([1.0, -2.0]), np.array([[2.0, 0.5], [0.5, 1.0]]), 3.0, 2.0)


def rows(seed, count):
    random = np.random.default_rng(seed)
    return random.normal(size=(count, 2)), random.normal(size=count)


@given(seed=st.integers(0, 999), count=st.integers(1, 30))
def test_the_update_is_the_textbook_one(seed, count):
    x, y = rows(seed, count)
    precision = PRIOR.precision + x.T @ x
    mean = np.linalg.solve(precision, PRIOR.precision @ PRIOR.mean + x.T @ y)
    squares = y @ y + PRIOR.mean @ PRIOR.precision @ PRIOR.mean - mean @ precision @ mean
    data = Statistics.of(x, y)
    for posterior in (PRIOR.updated(data), PRIOR.updated_by_gram(data.gram, count)):
        assert posterior.mean == pytest.approx(mean)
        assert posterior.precision == pytest.approx(precision)
        assert posterior.shape == PRIOR.shape + count / 2
        assert posterior.rate == pytest.approx(PRIOR.rate + squares / 2)


def test_the_rate_survives_where_the_textbook_formula_cancels():
    y = 1e7 + np.random.default_rng(0).normal(0, 0.01, 500)
    prior = NIG(np.array([1e7]), np.array([[1.0]]), 1.0, 1e-6)
    exact = [Fraction(value) for value in (1e7, *y)]
    squares = sum(value**2 for value in exact) - sum(exact) ** 2 / len(exact)
    posterior = prior.updated(Statistics.of(np.ones((500, 1)), y))
    assert posterior.rate == pytest.approx(1e-6 + float(squares) / 2, rel=1e-6)


def test_the_evidence_is_a_multivariate_t_density():
    x, y = rows(1, 6)
    scale = PRIOR.noise_variance * (np.eye(6) + x @ np.linalg.inv(PRIOR.precision) @ x.T)
    expected = stats.multivariate_t(x @ PRIOR.mean, scale, df=2 * PRIOR.shape).logpdf(y)
    assert PRIOR.log_evidence(PRIOR.updated(Statistics.of(x, y))) == pytest.approx(expected)


def test_the_band_holds_95_percent_of_new_readings():
    random, x = np.random.default_rng(0), np.array([[0.5, 2.0]])
    sigma = random.gamma(PRIOR.shape, 1 / PRIOR.rate, 100_000) ** -0.5
    shifts = random.multivariate_normal([0, 0], np.linalg.inv(PRIOR.precision), len(sigma))
    errors = sigma * (shifts @ x[0] + random.normal(size=len(sigma)))
    inside = np.abs(errors) < PRIOR.half_width(1 + PRIOR.leverage(x))
    assert inside.mean() == pytest.approx(0.95, abs=0.003)


def test_a_weight_of_two_is_each_row_twice():
    x, y = rows(2, 9)
    once = Statistics.of(x, y)
    weighted, twice = Statistics.of(x, y, weight=2), Statistics.pooled([once, once])
    assert weighted.gram == pytest.approx(twice.gram)
    assert weighted.weight == twice.weight
    assert twice.discounted(0.5).gram == pytest.approx(once.gram)
