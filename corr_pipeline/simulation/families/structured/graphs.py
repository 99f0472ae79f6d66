"""Series that each depend directly on a few others, so that the inverse of their matrix is sparse."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.families.structured.parts import (
    decaying_factors,
    distances,
    memberships,
    with_near_copies,
    with_own_variance,
)


def _edges(rng: Generator, n: int) -> np.ndarray:
    """The edges of a random graph, a graph with hubs, one with communities, or one of nearest neighbours."""
    chance = np.full((n, n), log_uniform(rng, 1, 7) / n)
    match rng.integers(5):
        case 0:
            popularity = rng.lognormal(-0.5, 1, n)
            chance *= np.outer(popularity, popularity)
        case 1:
            groups = memberships(rng, n, n_groups := 1 + count_up_to(rng, n / 6))
            chance *= np.where(groups[:, None] == groups, n_groups, 0.1)
        case 2:
            distance = distances(rng.random((n, rng.integers(1, 5))))
            near = distance <= np.sort(distance, axis=1)[:, [min(n - 1, int(rng.integers(1, 7)))]]
            chance = 1.0 * (near | near.T)
    return np.triu(rng.random((n, n)) < chance, 1)


def undirected(rng: Generator, n_features: int) -> Array:
    """A Gaussian graphical model: two series are independent given the others, unless an edge joins them."""
    n = n_features
    signs = np.where(rng.random((n, n)) < rng.choice([0, 0.1, 0.5]), -1, 1)
    weights = _edges(rng, n) * rng.lognormal(0, rng.uniform(0.1, 0.7), (n, n)) * signs
    weights += weights.T
    if rng.random() < 0.65:
        diagonal = np.abs(weights).sum(axis=1) + log_uniform(rng, 0.03, 2)
    else:
        diagonal = np.full(n, np.linalg.eigvalsh(weights)[-1] + log_uniform(rng, 0.03, 1.5))
    return unit_diagonal(np.linalg.inv(np.diag(diagonal) - weights))


def directed(rng: Generator, n_features: int) -> Array:
    """Indicators that are computed from, or caused by, a few earlier ones, on top of some hidden common causes."""
    n = n_features
    n_hidden = count_up_to(rng, 10)
    sources = np.eye(n + n_hidden)
    most_parents = rng.integers(1, 5)
    noise = log_uniform(rng, 0.25, 1.2)
    hidden_odds = rng.random()
    for series in range(n_hidden, n + n_hidden):
        parents = rng.integers(0, series, rng.integers(0, most_parents + 1))
        if rng.random() < hidden_odds:
            parents = np.r_[parents, count_up_to(rng, n_hidden) - 1]
        row = rng.normal(0.6, 0.6, len(parents)) @ sources[parents] + sources[series] * noise * rng.lognormal(0, 0.7)
        sources[series] = row / np.linalg.norm(row)
    matrix = unit_diagonal(sources[n_hidden:] @ sources[n_hidden:].T)
    return with_near_copies(rng, matrix, rng.poisson(n * rng.uniform(0, 0.25)) * (rng.random() < 0.5))


def roads(rng: Generator, n_features: int) -> Array:
    """Sensors in a row along each of several roads or rivers, which share the rhythm of the day to varying degrees."""
    n = n_features
    road = memberships(rng, n, 1 + count_up_to(rng, 4 + n / 6))
    position = rng.random(n)
    along = distances(position[:, None]) / (log_uniform(rng, 0.05, 1) * rng.lognormal(0, 0.4, road.max() + 1)[road])
    local = (road[:, None] == road) * np.exp(-(along ** rng.uniform(1, 1.8)))
    rhythm = local @ (decaying_factors(rng, n, int(rng.integers(2, 12)), 0.7) + rng.uniform(0, 2)) @ local
    covariance = local + log_uniform(rng, 0.1, 3) * rhythm / np.diag(rhythm).mean()
    return with_own_variance(rng, unit_diagonal(covariance), log_uniform(rng, 0.02, 0.5), rng.uniform(0.3, 1.2))
