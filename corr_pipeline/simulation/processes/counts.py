"""Counts of rare events, such as words in documents, claims of customers or species at sites."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, log_uniform
from corr_pipeline.simulation.sampling import gaussian

_UNRELATED = 0.2  # the share of tables in which every series has a constant rate
_FEWEST_EVENTS = 3  # that a series is expected to have in the sample


def counts(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """Poisson counts whose log rates have the population's correlation (Aitchison and Ho, 1989)."""
    n_features = len(population)
    means = log_uniform(rng, 0.015, 1.5) * rng.lognormal(0, rng.uniform(0, 1), n_features)
    means = np.maximum(means, _FEWEST_EVENTS / n_samples)
    spreads = rng.uniform(0.2, 1.3) * rng.uniform(0.6, 1, n_features) * (rng.random() > _UNRELATED)
    rates = means * np.exp(spreads * gaussian(rng, population, n_samples) - spreads**2 / 2)
    rows = rng.poisson(rates).astype(float)

    silent = np.flatnonzero(~rows.any(axis=0))  # cleaning would drop these, so each gets one event
    rows[rng.integers(n_samples, size=len(silent)), silent] = 1

    covariance_of_rates = np.outer(means, means) * np.expm1(np.outer(spreads, spreads) * population)
    return rows, unit_diagonal(covariance_of_rates + np.diag(means))
