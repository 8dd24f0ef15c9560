from dataclasses import replace

import numpy as np
import pytest

from benchmarks.repair_paper_accuracy import simulate
from benchmarks.repair_signals import DISTRIBUTIONS, deleted, fractal
from heartrelay_client.repair.choosing import Situation
from heartrelay_client.repair.error_table import PATH, as_csv, simulated_errors
from heartrelay_client.repair.repair_options import METHODS

GAUSSIAN = Situation(1024, 0, 0.1, exponent=1.0, skewness=0, excess_kurtosis=0)


def test_the_table_is_laid_out_as_the_simulation_writes_it():
    assert as_csv(simulated_errors()) == PATH.read_text()


def test_the_table_agrees_with_a_fresh_simulation():
    fresh = simulate(np.array([[1.07]]), 1024, 30)[:, 0, 0]  # exponential, measuring α = 1
    # 40% is three standard errors of a root mean square over 30 series.
    assert fresh.mean(axis=1) == pytest.approx(simulated_errors()[0, :, 2, 0].mean(axis=1), rel=0.4)


def test_the_expected_error_is_the_tables_at_a_simulated_point():
    expected = [GAUSSIAN.expected_error(method) for method in METHODS]
    assert expected == pytest.approx(simulated_errors()[0, 1, 2, 1, 3])


def test_the_expected_error_follows_share_and_length():
    by_share = [replace(GAUSSIAN, lost_intervals=p) for p in (0, 0.001, 0.03, 0.2, 0.4)]
    by_length = [replace(GAUSSIAN, length=n) for n in (10**6, 10**5, 4000, 1024, 100)]
    for situations in (by_share, by_length):
        assert (np.diff([one.expected_error("S3") for one in situations]) > 0).all()


def test_the_choice_depends_on_the_exponent_and_the_kind():
    assert replace(GAUSSIAN, exponent=-0.3).safest_method() == "HH"
    assert replace(GAUSSIAN, exponent=1.8).safest_method() in ("S1", "S2", "S3")
    events = replace(GAUSSIAN, lost_events=0.2, lost_intervals=0, exponent=0.3)
    assert events.safest_method() != "HH"


@pytest.mark.parametrize("shape", DISTRIBUTIONS)
def test_a_series_is_placed_where_it_was_made(shape):
    random = np.random.default_rng(0)
    intact = fractal(1, shape, random, 20_000)
    situation = Situation.of(*deleted(intact, "events", 0.05, random), intact)
    assert (situation.lost_events, situation.lost_intervals) == (0.05, 0)
    assert situation.exponent == pytest.approx(1, abs=0.25)
    assert situation.shapes()[0] == shape
