"""Random building blocks that the families share."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from corr_pipeline.rescaling import unit_diagonal

Array = NDArray[np.floating]
Odds = dict[str, float]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: Generator, odds: Mapping[str, float]) -> str:
    """One of the names, in proportion to its odds."""
    edges = np.cumsum(list(odds.values()))
    return list(odds)[np.searchsorted(edges, rng.random() * edges[-1])]


def count_up_to(rng: Generator, most: float) -> int:
    """A whole number from 1 to ``most``, as likely to be small as large on a log scale."""
    return int(log_uniform(rng, 1, max(int(most), 1) + 1))


def group_labels(rng: Generator, n_features: int, n_groups: int) -> NDArray[np.intp]:
    """Ascending labels of ``n_groups`` non-empty groups, of equal or of uneven sizes."""
    n_groups = min(n_groups, n_features)
    if rng.random() < 0.25:
        return np.arange(n_features) * n_groups // n_features
    shares = rng.dirichlet(np.full(n_groups, log_uniform(rng, 1, 10)))
    return np.repeat(np.arange(n_groups), 1 + rng.multinomial(n_features - n_groups, shares))


@lru_cache(maxsize=4)
def above_diagonal(n_features: int) -> NDArray[np.bool_]:
    """The mask of an N x N matrix's upper triangle, without the diagonal."""
    return ~np.tri(n_features, dtype=bool)


def roughen(rng: Generator, matrix: Array, dof: float) -> Array:
    """Add countless weak links, by taking a sample with ``dof`` > N degrees of freedom for the truth."""
    n = len(matrix)
    bartlett = np.tril(rng.standard_normal((n, n)), -1) + np.diag(np.sqrt(rng.chisquare(dof - np.arange(n))))
    root = np.linalg.cholesky(matrix) @ bartlett
    return unit_diagonal(root @ root.T)
