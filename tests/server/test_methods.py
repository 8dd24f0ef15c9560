import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import digamma

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.inference.m_step import gamma_shape
from heartrelay_shared.inference.nig import Statistics
from tests.federation import POPULATION, Meddled, fleet, participant, rows_of, train, training

(VAGUE,) = training().specification.vague_priors()


@given(seed=st.integers(0, 999), sizes=st.lists(st.integers(9, 80), min_size=1, max_size=7))
def test_the_relay_gives_the_pooled_posterior_for_any_order_and_split(seed, sizes):
    design, target = rows_of(seed, sum(sizes))
    parts = np.split(np.random.default_rng(seed).permutation(len(target)), np.cumsum(sizes)[:-1])
    people = {str(i): participant(design[p], target[p], min_rows=1) for i, p in enumerate(parts)}
    relayed = train(people, method="relay").model.posterior
    precision = VAGUE.precision + design.T @ design
    mean = np.linalg.solve(precision, design.T @ target)
    squares = np.sum((target - design @ mean) ** 2) + mean @ VAGUE.precision @ mean
    assert relayed.precision == pytest.approx(precision, rel=1e-10)
    assert relayed.mean == pytest.approx(mean, rel=1e-7)
    assert relayed.shape == pytest.approx(VAGUE.shape + len(target) / 2)
    assert relayed.rate == pytest.approx(VAGUE.rate + squares / 2, rel=1e-9)


def test_fedavg_is_the_mean_of_each_least_squares_fit():
    fits = [np.linalg.lstsq(*rows_of(person))[0] for person in range(4)]
    assert train(fleet(4), method="fedavg").model.posterior.mean == pytest.approx(np.mean(fits, 0))


@pytest.mark.parametrize("e_step", ["exact", "monte-carlo"])
def test_empirical_bayes_recovers_the_population(e_step):
    result = train(fleet(300), e_step=e_step)
    prior = result.model.posterior
    assert result.converged
    assert prior.mean == pytest.approx(POPULATION.mean, rel=0.04)
    assert np.sqrt(np.diag(np.linalg.inv(prior.precision))) == pytest.approx(
        POPULATION.spread, 0.12
    )
    assert prior.shape == pytest.approx(POPULATION.shape, rel=0.2)
    assert prior.noise_variance == pytest.approx(POPULATION.rate / POPULATION.shape, rel=0.06)


@given(st.sets(st.integers(0, 999), min_size=1, max_size=6))
def test_the_reported_objective_never_falls(people):
    result = train(fleet(people), e_step="monte-carlo")
    assert len(result.objective) == result.rounds > 2
    assert np.diff(result.objective).min() >= 0


def test_an_open_device_is_asked_for_its_posterior_once():
    asked = []

    def count(name, task, reply):
        asked.extend([name] * reply.HasField("posteriors"))
        return reply

    assert Meddled(fleet(4), count).train().rounds > 2
    assert sorted(asked) == list(fleet(4))


@pytest.mark.parametrize("secure", [False, True])
def test_an_earlier_model_saves_rounds_and_leads_to_the_same_one(secure, tmp_path):
    cold = train(fleet(30))
    train(fleet(range(100, 160))).model.save(tmp_path / "earlier.json")
    warm = train(fleet(30), start=tmp_path / "earlier.json", secure=secure)
    assert warm.objective[0] > cold.objective[0] + 30
    assert warm.objective[-1] == pytest.approx(cold.objective[-1], abs=0.03)
    assert train(fleet(30), start=cold.model, secure=secure).rounds < 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"p": 2}, "other terms"), ({"method": "relay"}, "belongs to the eb"), ({"start": 3}, "must")],
)
def test_a_start_that_does_not_fit_is_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        training(**{"start": train(fleet(3)).model} | options)


def test_masked_and_open_sums_give_the_same_intervals():
    masked, in_the_open = (train(fleet(6), secure=secure).population() for secure in (True, False))
    assert [row["term"] for row in masked] == list(
        training().specification.regressions[0].coefficients
    )
    for one, other in zip(masked, in_the_open, strict=True):
        assert list(one.values())[2:] == pytest.approx(list(other.values())[2:], rel=1e-5)


@pytest.mark.parametrize("e_step", ["exact", "monte-carlo"])
@pytest.mark.parametrize("people", [1, 2, 3])
def test_empirical_bayes_stays_proper_for_a_tiny_study(people, e_step):
    result = train(fleet(people), e_step=e_step, rounds=2000)
    prior = result.model.posterior
    assert result.converged
    assert 0.5 < prior.shape < 20
    assert 1e-6 < np.linalg.eigvalsh(prior.precision).min() < 1e3


def test_each_device_ends_with_its_own_posterior():
    people, kept = fleet(3), []
    people["p001"].keep = kept.append
    expected = train(people).model.posterior.updated(Statistics.of(*rows_of(1)))
    assert kept[0].posterior.mean == pytest.approx(expected.mean)


def test_the_loop_stops_at_the_limit_and_says_so():
    result = train(fleet(3), rounds=2)
    assert (result.rounds, result.converged, len(result.log_evidence)) == (2, False, 2)


@given(st.floats(0.01, 1e4))
def test_the_gamma_shape_solves_its_equation(shape):
    assert gamma_shape(np.log(shape) - digamma(shape)) == pytest.approx(shape, rel=1e-6)
