import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from heartrelay_client.clean.kernel import DAY_S, DailyRhythm, Kernel, Timeline
from heartrelay_client.clean.noise_model import NoiseModel
from heartrelay_client.clean.propagation import Sites, infer, smooth
from tests.client.clean.dense import covariance, dense_ep, exact_gp
from tests.client.clean.series import DAILY, SHORT, drawn

EXACT = 1e-8
ITERATED = 1e-6
both_kernels = pytest.mark.parametrize("kernel", [SHORT, DAILY], ids=["short", "daily"])


def fast_ep(kernel, times, readings, noise, precision=0.1):
    sites = Sites.gaussian(~np.isnan(readings), precision)
    prior = kernel.state_space(Timeline(times))
    return infer(prior, np.nan_to_num(readings), noise, sites, tolerance=1e-9)


def assert_agree(posterior, dense, tolerance):
    assert posterior.unsettled == 0
    assert posterior.belief.mean == pytest.approx(dense.mean, abs=tolerance)
    assert posterior.belief.variance == pytest.approx(dense.variance, rel=tolerance)
    assert posterior.log_evidence == pytest.approx(dense.log_evidence, abs=tolerance)


@both_kernels
def test_gaussian_noise_gives_the_exact_process_also_where_readings_are_missing(kernel):
    times, readings, _ = drawn(kernel, 150, seed=0)
    readings[[0, 40, 41, 42, 149]] = np.nan
    noise = NoiseModel(np.ones((1, 145)), np.array([2.0, 30.0]), 0.0)
    dense = exact_gp(covariance(kernel, times), readings, np.full(150, 4.0))
    assert_agree(fast_ep(kernel, times, readings, noise), dense, EXACT)


@both_kernels
@pytest.mark.parametrize("seed", range(3))
def test_mixture_noise_gives_dense_ep(kernel, seed):
    times, readings, noise = drawn(kernel, 150, seed)
    matrix, start = covariance(kernel, times), np.full(150, 0.1)
    dense = dense_ep(matrix, readings, noise.weights(), noise.sd, start, tolerance=1e-9)
    assert_agree(fast_ep(kernel, times, readings, noise), dense, ITERATED)


def test_ep_is_close_to_the_sum_over_all_assignments_of_classes():
    times, readings = 60.0 * np.arange(8), np.array([1.0, 3, 2, 45, 5, 4, 7, 6])
    noise = NoiseModel(np.ones((1, 8)), np.array([2.0, 30.0]), 0.05)
    choices = np.array(list(itertools.product([0, 1], repeat=8)))
    fits = [exact_gp(covariance(SHORT, times), readings, noise.sd[c] ** 2) for c in choices]
    logs = np.log([0.95, 0.05])[choices].sum(axis=1) + [fit.log_evidence for fit in fits]
    shares = np.exp(logs - logsumexp(logs))

    posterior = fast_ep(SHORT, times, readings, noise)
    assert posterior.log_evidence == pytest.approx(logsumexp(logs), abs=0.01)
    assert posterior.belief.mean == pytest.approx(shares @ [fit.mean for fit in fits], abs=0.02)
    assert posterior.classes[1] == pytest.approx(shares @ choices, abs=0.002)


def test_a_reading_far_outside_every_class_does_not_underflow():
    noise = NoiseModel(np.ones((1, 50)), np.array([0.3, 30.0]), 0.0)
    readings = np.where(np.arange(50) == 25, 150.0, 0.0)
    dense = exact_gp(covariance(SHORT, np.arange(50.0)), readings, np.full(50, 0.09))
    posterior = fast_ep(SHORT, np.arange(50.0), readings, noise)
    assert posterior.log_evidence == pytest.approx(dense.log_evidence, rel=EXACT)


def test_the_evidence_of_a_long_series_is_the_sum_over_its_independent_parts():
    times, readings, _ = drawn(SHORT, 100, seed=0)
    noise = NoiseModel(np.ones((1, 3_000)), np.array([0.5, 30.0]), 0.0)
    apart = np.add.outer(10 * DAY_S * np.arange(30), times).ravel()
    one = exact_gp(covariance(SHORT, times), readings, np.full(100, 0.25)).log_evidence
    assert fast_ep(SHORT, apart, np.tile(readings, 30), noise).log_evidence == pytest.approx(
        30 * one
    )


def test_slack_is_extra_time_for_the_short_term_process():
    times, readings, _ = drawn(SHORT, 60, seed=1)
    slack = np.zeros(60)
    slack[[10, 59]] = 0.3, 2.0
    prior = SHORT.state_space(Timeline(times, slack))
    _, _, belief = smooth(prior, readings, Sites.gaussian(np.ones(60, bool), 1.0))
    stretched = times + SHORT.timescale_s * slack.cumsum()
    dense = exact_gp(covariance(SHORT, stretched), readings, np.ones(60))
    assert belief.mean == pytest.approx(dense.mean, abs=EXACT)


@pytest.mark.parametrize("smoothness", [0.4, 1.0, 3.0])
@pytest.mark.parametrize("decay_days", [1, 3, 60])
def test_the_daily_term_is_within_four_percent_of_the_papers(smoothness, decay_days):
    kernel = Kernel(0.0, 1.0, DailyRhythm(1.0, decay_days * DAY_S, smoothness))
    times = np.sort(np.random.default_rng(0).uniform(0, 5 * decay_days * DAY_S, 200))
    error = covariance(kernel, times) - covariance(kernel, times, as_printed=True)
    assert np.abs(error).max() < 0.04


def test_the_rhythm_repeats_after_a_day_and_not_after_half():
    kernel = replace(DAILY, amplitude=1e-3, daily=DailyRhythm(10.0, 60 * DAY_S, 0.4))
    prior = kernel.state_space(Timeline(np.array([0, DAY_S / 2, DAY_S])))
    sites = Sites.gaussian(np.array([True, False, False]), 100.0)
    _, _, belief = smooth(prior, np.array([10.0, 0, 0]), sites)
    assert belief.mean == pytest.approx([10, 10 * np.exp(-1 / 0.32), 10], abs=0.2)
