"""Random spectra of named shapes."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, log_uniform

_SMALLEST = 1e-5  # of the mean, so that every population is definite well above rounding


def _unscaled(rng: Generator, shape: str, n: int) -> Array:
    match shape:
        case "sketch":  # at most n - 1 principal eigenvalues, or none would be left to carry the other share
            share = rng.random()
            n_principal = rng.integers(1, n)
            principal = rng.random(n_principal)
            other = rng.random(n - n_principal)
            return np.r_[principal * share / principal.sum(), other * (1 - share) / other.sum()]
        case "exponential":
            floor = log_uniform(rng, 0.003, 0.3) * (rng.random() < 0.4)
            return floor + np.exp(-log_uniform(rng, 1, 15) * np.linspace(0, 1, n))
        case "spiked":
            values = 1 + rng.uniform(0, 0.8) * (rng.random() < 0.6) * rng.uniform(-1, 1, n)
            count = count_up_to(rng, min(n / 4, 20))
            top = log_uniform(rng, 3, 4 + n / 3)
            values[:count] = rng.uniform(2, top, count) if rng.random() < 0.5 else 2 * (top / 2) ** rng.random(count)
            return values
        case "slow_decay":
            if rng.random() < 0.3:
                return np.linspace(rng.uniform(0.01, 0.7), 1, n)
            return (np.arange(n) + log_uniform(rng, 0.7, 1 + n / 10)) ** -rng.uniform(0.15, 1.3)
        case "concave":
            rank = (np.arange(n) + 0.5) / n
            power = log_uniform(rng, 1.2, 6)
            return log_uniform(rng, 0.005, 0.5) + (1 - rank**power if rng.random() < 0.6 else rank ** (1 / power))
        case "flat":
            return np.ones(n)
        case "near_flat":
            spread = rng.standard_normal(n) if rng.random() < 0.5 else rng.uniform(-1.7, 1.7, n)
            return np.exp(log_uniform(rng, 0.02, 0.4) * spread)
        case "levels":
            n_levels = rng.choice([2, 3, 4, 5], p=[0.33, 0.37, 0.2, 0.1])
            steps = rng.uniform(np.log(1.3), np.log(30 / n_levels), n_levels)
            return np.exp(np.cumsum(steps))[group_labels(rng, n, n_levels)]
        case "one_dominant":
            values = rng.uniform(rng.random(), 1, n)
            share = rng.uniform(0.3, 0.95)
            values[0] = values[1:].sum() * share / (1 - share)
            return values
        case "near_singular":
            values = rng.uniform(rng.random(), 1, n)
            values[: rng.integers(1, n)] *= log_uniform(rng, 1e-3, 0.05)
            return values
    raise KeyError(shape)


def draw_spectrum(rng: Generator, shape: str, n_features: int) -> Array:
    """Ascending positive eigenvalues that sum to ``n_features``, as a correlation matrix's must."""
    values = np.sort(_unscaled(rng, shape, n_features))
    values = np.maximum(values / values.mean(), _SMALLEST)
    return values / values.mean()
