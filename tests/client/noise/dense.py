"""The slow and obvious forms that the fast ones are tested against."""

import numpy as np
from scipy.stats import multivariate_normal


def uneven_times(points, random):
    """Mostly a few common gaps, with some that occur once."""
    gaps = random.choice([0.5, 0.5, 0.5, 1.0], points)
    gaps[::7] = random.uniform(0.2, 9, len(gaps[::7]))
    return np.cumsum(gaps)


def distances(times):
    return np.abs(times - times[:, None])


def log_density(covariance, residuals):
    return multivariate_normal(cov=covariance).logpdf(residuals)


def varying_matrix(times, sd, length):
    w = length**2 + length[:, None] ** 2
    overlap = np.sqrt(2 * np.outer(length, length) / w)
    return np.outer(sd, sd) * overlap * np.exp(-distances(times) / np.sqrt(w))
