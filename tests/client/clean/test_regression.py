import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heartrelay_client.clean import estimate_heart_rate, regression
from heartrelay_client.clean.kernel import Timeline
from heartrelay_client.clean.propagation import Sites, infer
from heartrelay_client.clean.regression import SiteEvidence, regress
from heartrelay_client.clean.warp import Warp
from heartrelay_client.numerics.running_median import running_median
from tests.client.clean.series import DAILY, SHORT, days, drawn


@given(st.floats(0.05, 10), st.floats(30, 230), st.floats(31, 229))
def test_the_warp_inverts_and_knows_its_slope(beta, centre, bpm):
    warp, around = Warp(beta, centre), bpm + np.array([-1e-3, 0, 1e-3])
    assert warp.inverse(warp.forward(around)) == pytest.approx(around)
    slope = np.gradient(warp.forward(around), around)[1]
    assert np.exp(warp.log_slope(around[1])) == pytest.approx(slope, rel=1e-5)


def test_the_warp_is_a_power_of_the_logarithm():
    bpm = np.array([40.0, 70, 120, 200])
    assert np.corrcoef(Warp(0.75, 80).forward(bpm), np.log(bpm) ** 0.75)[0, 1] > 1 - 1e-12


def test_the_score_is_the_gradient_of_the_ep_evidence_in_bpm():
    times, warped, noise = drawn(DAILY, 200, seed=0)
    bpm, timeline = Warp(1.0, 90.0).inverse(warped), Timeline(times)
    surrogate = SiteEvidence(timeline, bpm, 90.0, daily=True)
    logs = np.log([1.5, 7.0, 500.0, 12.0, 2e5, 0.8])

    def converge(logs):
        warp, kernel = surrogate.unpack(logs)
        sites = Sites.gaussian(np.ones(200, bool), 0.1)
        fit = infer(kernel.state_space(timeline), warp.forward(bpm), noise, sites, tolerance=1e-10)
        return fit.log_evidence + warp.log_slope(bpm).sum(), sites

    slopes = [(converge(logs + h)[0] - converge(logs - h)[0]) / 2e-4 for h in 1e-4 * np.eye(6)]
    # Sites held at zero precision match only the mean, which leaves a small difference.
    assert surrogate.score(logs, converge(logs)[1])[0] == pytest.approx(slopes, rel=0.05, abs=0.3)


@pytest.mark.parametrize("beta", [0.7, 6.0])
def test_learning_recovers_the_parameters_that_made_the_data(beta):
    times, warped, noise = drawn(SHORT, 1_500, seed=2)
    bpm = Warp(beta, 100.0).inverse(warped)
    fit = regress(Timeline(times), bpm, noise.memberships, running_median(bpm, 3), daily=False)
    assert fit.parameters_settled
    assert fit.warp.beta == pytest.approx(beta, rel=0.35, abs=0.5)
    assert fit.kernel.amplitude == pytest.approx(SHORT.amplitude, rel=0.15)
    assert fit.kernel.timescale_s == pytest.approx(SHORT.timescale_s, rel=0.2)
    assert fit.noise.sd == pytest.approx(noise.sd, rel=0.25)
    assert fit.noise.outlier_share == pytest.approx(noise.outlier_share, abs=0.015)


def test_starting_from_a_pilot_fit_reaches_the_same_answer(monkeypatch):
    recording, _ = days(3_000)
    recording.heart_rate_bpm[100:140] = np.nan
    direct = estimate_heart_rate(recording)
    monkeypatch.setattr(regression, "PILOT_READINGS", 700)
    monkeypatch.setattr(regression, "FEWEST_FOR_A_PILOT", 2_800)
    piloted = estimate_heart_rate(recording)
    assert 0 < np.abs(piloted.clean_bpm - direct.clean_bpm).mean() < 0.1
    assert piloted.regression.log_evidence == pytest.approx(direct.regression.log_evidence, abs=2)
