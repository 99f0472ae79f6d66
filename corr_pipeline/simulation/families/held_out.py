"""Families that no network is trained on, which show how it fares on structure that it has never met."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, log_uniform


def hierarchical(rng: Generator, n_features: int) -> Array:
    """Nested clusters: correlation grows with each level of a random tree that two series share."""
    matrix = np.eye(n_features) * rng.uniform(0.3, 2)
    node = np.zeros(n_features, dtype=int)
    for _ in range(rng.integers(3, 8)):
        matrix += (node[:, None] == node) * rng.uniform(0.02, 0.4, node.max() + 1)[node]
        node = np.unique(3 * node + rng.integers(0, rng.integers(2, 4), n_features), return_inverse=True)[1]
    return unit_diagonal(matrix)


def spatial(rng: Generator, n_features: int) -> Array:
    """Sensors scattered in space, whose correlation falls with distance."""
    points = rng.random((n_features, rng.integers(2, 4)))
    distance = cdist(points, points) / log_uniform(rng, 0.05, 0.5)
    return unit_diagonal(np.exp(-(distance ** rng.uniform(1, 2))) + log_uniform(rng, 0.02, 1) * np.eye(n_features))
