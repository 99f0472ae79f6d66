"""Factor models: a market mode, sectors, styles, and a variance of each series' own."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, log_uniform, roughen
from corr_pipeline.simulation.families.structured.parts import with_near_copies, with_own_variance


def _market(rng: Generator, n: int, share: float, dispersion: float) -> Array:
    return np.sqrt(share / (1 - share)) * (1 + dispersion * rng.standard_normal((n, 1)))


def _groups(rng: Generator, n: int, n_groups: int, variance: float) -> Array:
    """One factor for each group, on its members alone."""
    labels = rng.permutation(group_labels(rng, n, n_groups))
    loadings = np.zeros((n, n_groups))
    strength = np.sqrt(variance) * rng.lognormal(-0.2, 0.45, n_groups)
    loadings[np.arange(n), labels] = strength[labels] * (1 + 0.35 * rng.standard_normal(n))
    return loadings


def _styles(rng: Generator, n: int, n_styles: int, variance: float) -> Array:
    """Factors on every series, of decaying strength."""
    return np.sqrt(variance) * rng.standard_normal((n, n_styles)) * np.arange(1, n_styles + 1) ** -rng.uniform(0.1, 1)


def _assemble(rng: Generator, loadings: list[Array], spread: float, twin_odds: float, rough_odds: float) -> Array:
    stacked = np.hstack(loadings)
    matrix = with_own_variance(rng, stacked @ stacked.T, 1, spread)
    n_twins = count_up_to(rng, len(matrix) / 40) if rng.random() < twin_odds else 0
    matrix = with_near_copies(rng, matrix, n_twins, farthest=0.3)
    return roughen(rng, matrix, len(matrix) * log_uniform(rng, 2.5, 40)) if rng.random() < rough_odds else matrix


def generate(rng: Generator, n_features: int) -> Array:
    """Any mix of the parts, from surveys without a common factor to yield curves with little else."""
    n = n_features
    loadings = [_styles(rng, n, count_up_to(rng, min(n / 3, 60)), log_uniform(rng, 0.02, 0.8))]
    if rng.random() < 0.75:
        share = rng.uniform(0.03, 0.6) if rng.random() < 0.9 else rng.uniform(0.6, 0.98)
        loadings.append(_market(rng, n, share, rng.uniform(0.1, 0.6)))
    for _ in range(rng.integers(0, 3)):
        loadings.append(_groups(rng, n, count_up_to(rng, n / 3), log_uniform(rng, 0.05, 1.2)))
    return _assemble(rng, loadings, rng.uniform(0, 0.7), twin_odds=0.15, rough_odds=0.3)


def generate_equity(rng: Generator, n_features: int) -> Array:
    """Stocks: always a market, styles, broad sectors and narrow industries."""
    n = n_features
    loadings = [
        _market(rng, n, rng.uniform(0.15, 0.58), rng.uniform(0.2, 0.4)),
        _styles(rng, n, int(rng.integers(4, 40)), log_uniform(rng, 0.03, 0.15)),
        _groups(rng, n, int(rng.integers(5, 16)), log_uniform(rng, 0.05, 0.35)),
        _groups(rng, n, int(rng.integers(25, 90)), log_uniform(rng, 0.05, 0.4)),
    ]
    return _assemble(rng, loadings, rng.uniform(0.25, 0.55), twin_odds=0.35, rough_odds=0.6)
