"""Random spectra of named shapes."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array, count_up_to, group_labels, log_uniform

_SMALLEST = 1e-5  # of the mean, so that every population is definite well above rounding


def _sketch(rng: Generator, n: int) -> Array:
    # At most n - 1 principal eigenvalues, or none would be left to carry the other share.
    share, n_principal = rng.random(), rng.integers(1, n)
    principal, other = rng.random(n_principal), rng.random(n - n_principal)
    return np.r_[principal * share / principal.sum(), other * (1 - share) / other.sum()]


def _exponential(rng: Generator, n: int) -> Array:
    floor = log_uniform(rng, 0.003, 0.3) * (rng.random() < 0.4)
    return floor + np.exp(-log_uniform(rng, 1, 15) * np.linspace(0, 1, n))


def _spiked(rng: Generator, n: int) -> Array:
    values = 1 + rng.uniform(0, 0.8) * (rng.random() < 0.6) * rng.uniform(-1, 1, n)
    n_spikes = count_up_to(rng, min(n / 4, 20))
    largest = log_uniform(rng, 3, 4 + n / 3)
    values[:n_spikes] = (
        rng.uniform(2, largest, n_spikes) if rng.random() < 0.5 else 2 * (largest / 2) ** rng.random(n_spikes)
    )
    return values


def _slow_decay(rng: Generator, n: int) -> Array:
    if rng.random() < 0.3:
        return np.linspace(rng.uniform(0.01, 0.7), 1, n)
    return (np.arange(n) + log_uniform(rng, 0.7, 1 + n / 10)) ** -rng.uniform(0.15, 1.3)


def _concave(rng: Generator, n: int) -> Array:
    rank, power = (np.arange(n) + 0.5) / n, log_uniform(rng, 1.2, 6)
    return log_uniform(rng, 0.005, 0.5) + (1 - rank**power if rng.random() < 0.6 else rank ** (1 / power))


def _flat(rng: Generator, n: int) -> Array:
    return np.ones(n)


def _near_flat(rng: Generator, n: int) -> Array:
    spread = rng.standard_normal(n) if rng.random() < 0.5 else rng.uniform(-1.7, 1.7, n)
    return np.exp(log_uniform(rng, 0.02, 0.4) * spread)


def _levels(rng: Generator, n: int) -> Array:
    n_levels = rng.choice([2, 3, 4, 5], p=[0.33, 0.37, 0.2, 0.1])
    steps = rng.uniform(np.log(1.3), np.log(30 / n_levels), n_levels)
    return np.exp(np.cumsum(steps))[group_labels(rng, n, n_levels)]


def _one_dominant(rng: Generator, n: int) -> Array:
    values = rng.uniform(rng.random(), 1, n)
    share = rng.uniform(0.3, 0.95)
    values[0] = values[1:].sum() * share / (1 - share)
    return values


def _near_singular(rng: Generator, n: int) -> Array:
    values = rng.uniform(rng.random(), 1, n)
    values[: rng.integers(1, n)] *= log_uniform(rng, 1e-3, 0.05)
    return values


SHAPES: dict[str, Callable[[Generator, int], Array]] = {
    "sketch": _sketch,
    "exponential": _exponential,
    "spiked": _spiked,
    "slow_decay": _slow_decay,
    "concave": _concave,
    "flat": _flat,
    "near_flat": _near_flat,
    "levels": _levels,
    "one_dominant": _one_dominant,
    "near_singular": _near_singular,
}


def draw_spectrum(rng: Generator, shape: str, n_features: int) -> Array:
    """Ascending positive eigenvalues that sum to ``n_features``, as a correlation matrix's must."""
    values = np.sort(SHAPES[shape](rng, n_features))
    values = np.maximum(values / values.mean(), _SMALLEST)
    return values / values.mean()
