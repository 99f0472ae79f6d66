"""Toeplitz blocks, with noise (Hardin, Garcia and Golan, 2013)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, perturb


def toeplitz_blocks(rng: Generator, groups: NDArray[np.intp], rho: Array, epsilon: float) -> Array:
    """Correlation ``rho[k] ** |i - j|`` within group k, whose members are adjacent, and none between groups.

    With b = (1 - max(rho)) / (1 + max(rho)) and epsilon < b, the condition number is at most
    (1 / b + (n - 1) epsilon) / (b - epsilon).
    """
    position = np.arange(len(groups))
    decay = rho[groups] ** np.abs(position[:, None] - position)
    return perturb(rng, np.where(groups[:, None] == groups, decay, 0.0), epsilon)


def generate(rng: Generator, n_features: int) -> Array:
    n_groups = count_up_to(rng, min(n_features / 4, 15))
    rho = rng.uniform(rng.uniform(0, 0.7), 0.97, n_groups)
    epsilon = (1 - rho.max()) / (1 + rho.max()) * rng.uniform(0, 0.99) * (rng.random() < 0.75)
    return toeplitz_blocks(rng, group_labels(rng, n_features, n_groups), rho, epsilon)
