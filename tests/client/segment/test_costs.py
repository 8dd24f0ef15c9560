import numpy as np
import pytest
from scipy.special import entr

from heartrelay_client.segment.costs import LinearCost, NmcdCost, QuantileCost, quantile_grid

TIED = np.random.default_rng(0).integers(0, 12, 60).astype(float)
SPANS = [(0, 60), (0, 1), (7, 9), (13, 41), (57, 60)]


def entropy(segment, threshold):
    share = np.mean(segment < threshold) + np.mean(segment == threshold) / 2
    return entr(share) + entr(1 - share)


@pytest.mark.parametrize(("start", "end"), SPANS)
def test_the_quantile_cost_is_equation_3_2(start, end):
    total = sum(entropy(TIED[start:end], threshold) for threshold in quantile_grid(TIED, 17))
    expected = 2 * np.log(119) / 17 * (end - start) * total
    assert QuantileCost.of(TIED, 17).between(start, end) == pytest.approx(expected)


@pytest.mark.parametrize(("start", "end"), SPANS)
def test_the_nmcd_cost_is_equation_2_4(start, end):
    total = sum(
        entropy(TIED[start:end], value) / ((rank - 0.5) * (60 - rank + 0.5))
        for rank, value in enumerate(np.sort(TIED), 1)
    )
    assert NmcdCost.of(TIED).between(start, end) == pytest.approx(60 * (end - start) * total)


@pytest.mark.parametrize(("start", "end"), [(0, 60), (13, 41), (57, 60)])
def test_the_linear_cost_is_the_residual_of_a_line_through_uneven_places(start, end):
    places = np.random.default_rng(1).integers(1, 5, 60).cumsum()
    residual = np.polyfit(places[start:end], TIED[start:end], 1, full=True)[1][0]
    assert LinearCost.of(TIED, places).between(start, end) == pytest.approx(residual)


def test_the_linear_cost_stays_precise_at_the_end_of_a_long_series():
    values = np.random.default_rng(2).normal(1e6, 1, 500_000)
    residual = np.polyfit(np.arange(4), values[-4:] - 1e6, 1, full=True)[1][0]
    cost = LinearCost.of(values, np.arange(500_000))
    assert cost.between(499_996, 500_000) == pytest.approx(residual, rel=1e-5)


def test_the_quantile_grid_takes_order_statistics_and_crowds_the_tails():
    # With n = 50 and K = 3, the odds are 99^(−2/3), 1 and 99^(2/3): shares 0.045, 0.5 and 0.955.
    assert quantile_grid(np.arange(50.0)[::-1], 3).tolist() == [2, 24, 46]


def test_many_quantiles_approach_the_exact_cost():
    values = np.random.default_rng(3).normal(size=2000)
    exact = NmcdCost.of(values).between(300, 1500)
    assert QuantileCost.of(values, 500).between(300, 1500) == pytest.approx(exact, rel=0.01)
