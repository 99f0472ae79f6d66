"""What users have in place of complete rows: rows with gaps, and matrices of pairwise or rank correlations."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, log_uniform


def with_gaps(rng: Generator, values: Array) -> Array:
    """Return T x N values with NaN in scattered cells, or before the late start of some series. No row is emptied."""
    n_samples, n_features = values.shape
    if rng.random() < 0.5:
        missing = rng.random(values.shape) < log_uniform(rng, 0.01, 0.3)
    else:
        late = rng.random(n_features) < rng.uniform(0.05, 0.6)
        missing = np.arange(n_samples)[:, None] < late * rng.uniform(0, 0.75, n_features) * n_samples
    missing[missing.sum(axis=1) > n_features - 2] = False
    return np.where(missing, np.nan, values)


def pairwise(values: Array) -> tuple[Array, int]:
    """Return each pair's correlation over the rows that it shares, and the mean number of those."""
    seen = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    counts = seen.T @ seen
    sums = filled.T @ seen
    variances = np.square(filled).T @ seen - sums**2 / counts
    return (filled.T @ filled - sums * sums.T / counts) / np.sqrt(variances * variances.T), round(counts.mean())


def rank_correlation(values: Array, population: Array, kind: str) -> tuple[Array, Array]:
    """Return the "spearman" or "kendall" matrix of Gaussian rows, and that of their population."""
    if kind == "spearman":
        ranks = values.argsort(axis=0).argsort(axis=0)
        return np.atleast_2d(np.corrcoef(ranks.T)), 6 / np.pi * np.arcsin(population / 2)
    first, second = np.triu_indices(len(values), 1)
    signs = np.sign(values[first] - values[second])
    return unit_diagonal(signs.T @ signs), 2 / np.pi * np.arcsin(population.clip(-1, 1))
