"""Blocks of constant correlation, with noise (Hardin, Garcia and Golan, 2013)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, perturb


def constant_blocks(rng: Generator, groups: NDArray[np.intp], rho: Array, delta: float, epsilon: float) -> Array:
    """Correlation ``rho[k]`` within group k and ``delta`` between groups.

    With delta < min(rho) and epsilon < 1 - max(rho), the condition number is at most
    (n (1 + epsilon) + 1) / (1 - max(rho) - epsilon).
    """
    matrix = np.where(groups[:, None] == groups, rho[groups], delta)
    np.fill_diagonal(matrix, 1.0)
    return perturb(rng, matrix, epsilon)


def generate(rng: Generator, n_features: int) -> Array:
    n_groups = count_up_to(rng, n_features / 4) + (rng.random() < 0.8)
    highest = rng.uniform(0.1, 0.95)
    rho = rng.uniform(highest * rng.random() ** 2, highest, n_groups)
    delta = rho.min() * rng.random() * (rng.random() < 0.75)
    epsilon = (1 - rho.max()) * rng.uniform(0, 0.99) * (rng.random() < 0.85)
    return constant_blocks(rng, group_labels(rng, n_features, n_groups), rho, delta, epsilon)
