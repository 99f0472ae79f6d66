"""The four families on which the paper's networks are trained."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, log_uniform


def specified(rng: Generator, spectrum: Array) -> Array:
    """A random rotation of the spectrum, which Givens rotations bring to a unit diagonal (Davies and Higham, 2000)."""
    from scipy.stats import random_correlation  # a second to import, which only this family's workers should pay

    if np.ptp(spectrum) == 0:
        return np.eye(len(spectrum))  # the rotations would divide rounding errors by each other
    # SciPy's default tolerance on the sum is below the rounding error of a few hundred terms.
    return unit_diagonal(random_correlation.rvs(spectrum, random_state=rng, tol=1e-12 * len(spectrum)))


def unit_rows(rng: Generator, n_features: int) -> Array:
    """AA' for a random A, square or wider, with rows of unit length (Marsaglia and Olkin, 1984)."""
    width = n_features if rng.random() < 0.3 else round(n_features * log_uniform(rng, 1, 6))
    rows = rng.standard_normal((n_features, width))
    if rng.random() < 0.3:  # a shared mean makes one large eigenvalue
        rows += log_uniform(rng, 0.05, 1)
    # A square A can be singular to rounding.
    return unit_diagonal(unit_diagonal(rows @ rows.T) + 1e-8 * np.eye(n_features))


def _perturb(rng: Generator, correlation: Array, epsilon: float) -> Array:
    """Add ``epsilon (X'X - I)`` for random unit vectors X: the noise of Hardin, Garcia and Golan (2013)."""
    n_features = len(correlation)
    vectors = rng.standard_normal((n_features, n_features))
    return unit_diagonal(correlation + epsilon * (unit_diagonal(vectors @ vectors.T) - np.eye(n_features)))


def constant_blocks(rng: Generator, groups: np.ndarray, rho: Array, delta: float, epsilon: float) -> Array:
    """Correlation ``rho[k]`` within group k and ``delta`` between groups.

    With delta < min(rho) and epsilon < 1 - max(rho), the condition number is at most
    (n (1 + epsilon) + 1) / (1 - max(rho) - epsilon).
    """
    matrix = np.where(groups[:, None] == groups, rho[groups], delta)
    np.fill_diagonal(matrix, 1.0)
    return _perturb(rng, matrix, epsilon)


def random_constant_blocks(rng: Generator, n_features: int) -> Array:
    n_groups = count_up_to(rng, n_features / 4) + (rng.random() < 0.8)
    highest = rng.uniform(0.1, 0.95)
    rho = rng.uniform(highest * rng.random() ** 2, highest, n_groups)
    delta = rho.min() * rng.random() * (rng.random() < 0.75)
    epsilon = (1 - rho.max()) * rng.uniform(0, 0.99) * (rng.random() < 0.85)
    return constant_blocks(rng, group_labels(rng, n_features, n_groups), rho, delta, epsilon)


def toeplitz_blocks(rng: Generator, groups: np.ndarray, rho: Array, epsilon: float) -> Array:
    """Correlation ``rho[k] ** |i - j|`` within group k, whose members are adjacent, and none between groups.

    With b = (1 - max(rho)) / (1 + max(rho)) and epsilon < b, the condition number is at most
    (1 / b + (n - 1) epsilon) / (b - epsilon).
    """
    position = np.arange(len(groups))
    decay = rho[groups] ** np.abs(position[:, None] - position)
    return _perturb(rng, np.where(groups[:, None] == groups, decay, 0.0), epsilon)


def random_toeplitz_blocks(rng: Generator, n_features: int) -> Array:
    n_groups = count_up_to(rng, min(n_features / 4, 15))
    rho = rng.uniform(rng.uniform(0, 0.7), 0.97, n_groups)
    epsilon = (1 - rho.max()) / (1 + rho.max()) * rng.uniform(0, 0.99) * (rng.random() < 0.75)
    return toeplitz_blocks(rng, group_labels(rng, n_features, n_groups), rho, epsilon)
