import numpy as np
import pytest
from scipy.stats import multivariate_t
from sklearn.mixture import BayesianGaussianMixture

from heartrelay_client.clean import clustering
from heartrelay_client.clean.clustering import cluster, fit_mixture, moments


def blobs(count, size=300, apart=5.0):
    labels = np.arange(size) % count
    return apart * np.eye(4)[labels] + np.random.default_rng(0).normal(0, 0.5, (size, 4)), labels


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_evidence_finds_the_number_of_clusters(count):
    rows, labels = blobs(count)
    memberships = cluster(rows, blur=0.0)
    assert len(memberships) == count
    assert len(set(zip(labels, memberships.argmax(axis=0), strict=True))) == count


def test_the_bound_of_one_cluster_is_its_exact_evidence():
    rows = blobs(1, size=12)[0]
    mean, weight, scatter = (
        np.zeros(4),
        clustering.MEAN_PRECISION,
        clustering.PRIOR_SCATTER * np.eye(4),
    )
    exact = 0.0
    for freedom, row in enumerate(rows, start=3):
        exact += multivariate_t(mean, scatter * (weight + 1) / weight / freedom, freedom).logpdf(
            row
        )
        scatter = scatter + weight / (weight + 1) * np.outer(row - mean, row - mean)
        mean, weight = (weight * mean + row) / (weight + 1), weight + 1
    mixture, _ = fit_mixture(moments(rows, 0.0), np.ones(12), np.ones((1, 12)))
    assert mixture.log_evidence == pytest.approx(exact)


def test_soft_assignments_are_those_of_scikit_learn():
    rows, labels = blobs(2, apart=1.6)
    _, ours = fit_mixture(moments(rows, 0.0), np.ones(300), np.eye(2)[labels].T, tolerance=1e-14)
    peer = BayesianGaussianMixture(
        n_components=2,
        weight_concentration_prior_type="dirichlet_distribution",
        weight_concentration_prior=clustering.CONCENTRATION,
        mean_prior=np.zeros(4),
        mean_precision_prior=clustering.MEAN_PRECISION,
        degrees_of_freedom_prior=6,
        covariance_prior=clustering.PRIOR_SCATTER * np.eye(4),
        reg_covar=0,
        tol=1e-11,
        random_state=0,
    ).fit(rows)
    theirs = peer.predict_proba(rows).T[np.argsort(-peer.means_[:, 0])]
    assert ((ours > 0.1) & (ours < 0.9)).any()
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_counts_stand_for_repeated_rows():
    rows, labels = blobs(2, size=40)
    start = np.eye(2)[labels].T
    counted, _ = fit_mixture(moments(rows, 0.1), np.full(40, 3.0), start)
    repeated, _ = fit_mixture(moments(np.tile(rows, (3, 1)), 0.1), np.ones(120), np.tile(start, 3))
    assert counted.log_evidence == pytest.approx(repeated.log_evidence)


def test_constant_variables_make_one_cluster():
    assert cluster(np.ones((50, 3)), blur=0.2).tolist() == [[1.0] * 50]


def test_a_few_strange_rows_get_a_cluster_though_only_a_sample_is_fitted():
    rows = np.zeros((40_000, 2))
    rows[10_001:10_006, 0] = 4
    labels = cluster(rows, blur=0.2).argmax(axis=0)
    assert np.flatnonzero(labels != labels[0]).tolist() == list(range(10_001, 10_006))
