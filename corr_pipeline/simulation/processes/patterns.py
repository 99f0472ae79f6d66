"""Rows with trends, sorted groups and cycles that belong to the population, as ``row_order="auto"`` reads them.

Another table of the same groups or period would have the same pattern and new noise. So the true correlation has the
pattern as it is in these very rows.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.sampling import gaussian

_WARM_UP = 50  # rows, after which an autoregression has forgotten its start


def _slow_shapes(rng: Generator, n_samples: int) -> Array:
    """T x k shapes that change slowly: wandering trends, the steps between groups, or a cycle beside a trend."""
    time = np.arange(n_samples)
    match rng.integers(3):
        case 0:
            n_waves = 1 + count_up_to(rng, n_samples**0.5 / 2)
            waves = np.arange(1, n_waves + 1)
            return np.cos(np.pi * np.outer(time + 0.5, waves) / n_samples) * waves ** -rng.uniform(0.5, 2)
        case 1:
            n_groups = 1 + count_up_to(rng, min(n_samples / 10, 12))
            return np.eye(n_groups)[time * n_groups // n_samples]
        case _:
            angles = 2 * np.pi * time / rng.choice([4, 7, 12, 24])
            return np.column_stack([np.cos(angles), np.sin(angles), rng.uniform(0, 6) * time / n_samples])


def _noise(rng: Generator, population: Array, n_samples: int) -> Array:
    """Rows of unit variance, which may have some memory, and calm and lively rows."""
    keep = max(rng.uniform(-0.6, 0.85), 0)
    spread = max(rng.uniform(-0.5, 0.6), 0)
    rows = gaussian(rng, population, n_samples + _WARM_UP)
    rows *= rng.lognormal(-(spread**2), spread, (len(rows), 1))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rows, axis=0)[_WARM_UP:]


def patterned(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """T x N rows, and their true correlation. The pattern moves related series alike, more often than not."""
    n_features = len(population)
    shapes = _slow_shapes(rng, n_samples)
    loadings = gaussian(rng, population if rng.random() < 0.7 else np.eye(n_features), shapes.shape[1])
    pattern = (shapes - shapes.mean(axis=0)) @ loadings
    pattern *= np.sqrt(log_uniform(rng, 0.1, 10) / np.mean(pattern**2))
    truth = unit_diagonal(population + pattern.T @ pattern / (n_samples - 1))
    return pattern + _noise(rng, population, n_samples), truth
