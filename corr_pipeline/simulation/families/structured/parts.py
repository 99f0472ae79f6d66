"""Random pieces from which the structured families are built."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, log_uniform


def memberships(rng: Generator, n_features: int, n_groups: int) -> np.ndarray:
    """A group for each series, at random. The groups are of uneven sizes, and some may be empty."""
    return rng.choice(n_groups, n_features, p=rng.dirichlet(np.full(n_groups, log_uniform(rng, 0.7, 10))))


def group_covariance(rng: Generator, labels: np.ndarray, variance: float, dispersion: float) -> Array:
    """The covariance of one factor for each group, whose members' loadings differ by about ``dispersion``."""
    strength = np.sqrt(variance) * rng.lognormal(-0.15, rng.uniform(0.1, 0.55), labels.max() + 1)
    loadings = strength[labels] * (1 + dispersion * rng.standard_normal(len(labels)))
    return (labels[:, None] == labels) * np.outer(loadings, loadings)


def decaying_factors(rng: Generator, n_features: int, n_factors: int, decay: float) -> Array:
    """The covariance of factors on every series, with a mean variance of one. Factor k has strength k ** -decay."""
    loadings = rng.standard_normal((n_features, n_factors)) * np.arange(1.0, n_factors + 1) ** -decay
    return loadings @ loadings.T * (n_features / np.sum(loadings**2))


def with_own_variance(rng: Generator, covariance: Array, level: float, dispersion: float) -> Array:
    """The correlation matrix once each series has noise of its own, with log-normal variances around ``level``."""
    return unit_diagonal(covariance + np.diag(level * rng.lognormal(0, dispersion, len(covariance))))


def with_near_copies(rng: Generator, matrix: Array, count: int, closest: float = 0.005, farthest: float = 0.4) -> Array:
    """Replace ``count`` series by noisy copies of others, such as a second share class or a question asked twice."""
    for _ in range(count):
        first, second = rng.choice(len(matrix), 2, replace=False)
        matrix[second] = matrix[:, second] = (1 - log_uniform(rng, closest, farthest)) * matrix[first]
        matrix[second, second] = 1.0
    return matrix


def distances(points: Array) -> Array:
    """The Euclidean distance between each two rows."""
    return np.linalg.norm(points[:, None] - points, axis=-1)


def kernel(rng: Generator, distance: Array) -> Array:
    """A correlation that falls with distance, from rough (exponential) to very smooth (Gaussian)."""
    match rng.integers(5):
        case 0:
            return np.exp(-distance)
        case 1:
            return (1 + 1.7 * distance) * np.exp(-1.7 * distance)
        case 2:
            return np.exp(-(distance**2))
        case 3:
            return np.exp(-(distance ** rng.uniform(0.7, 2)))
    return (1 + distance**2) ** -log_uniform(rng, 0.3, 3)


def smooth_functions(rng: Generator, points: Array, count: int, length: float) -> Array:
    """N x ``count`` values of random functions of unit variance, which change over distances of about ``length``."""
    waves = points @ rng.standard_normal((points.shape[1], 24)) / length + rng.uniform(0, 2 * np.pi, 24)
    return np.cos(waves) @ rng.standard_normal((24, count)) / np.sqrt(12)
