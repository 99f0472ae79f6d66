"""Rare variations on a stored population, so that training also meets the extremes that real tables have."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import log_uniform

_LINEAR_ODDS = {"gaussian": 5, "student": 2, "turbulent": 2, "overlapping": 0.5}  # bending the values would add noise


def now_and_then_plain(rng: Generator, population: Array) -> Array:
    """Sometimes fade the structure, or leave one correlation for all pairs, to teach the network not to invent any."""
    kind, identity = rng.random(), np.eye(len(population))
    if kind < 0.035:
        return identity + max(rng.uniform(-0.4, 0.6), 0) * (population - identity)
    return identity + rng.uniform(0, 0.95) * (1 - identity) if kind < 0.05 else population


def _nearly_singular(rng: Generator, population: Array) -> Array:
    """The same eigenvectors with a far steeper spectrum, as precise readings of almost one thing have."""
    values, vectors = np.linalg.eigh(population)
    values = np.maximum(values - values[0] * rng.random(), 0) ** rng.uniform(1, 3)
    return unit_diagonal(
        unit_diagonal((vectors * (values + 1e-12)) @ vectors.T) + log_uniform(rng, 2e-9, 1e-4) * np.eye(len(values))
    )


def _mixed(rng: Generator, population: Array) -> Array:
    """Mix the series at random. That hides their structure, and leaves a tail of ever smaller eigenvalues."""
    values, vectors = np.linalg.eigh(population)
    root = vectors * np.maximum(values, 1e-6) ** rng.uniform(0, 0.5)
    extra = int(log_uniform(rng, 1, 2 + len(values) / 4)) - 1
    mixed = root @ rng.standard_normal((len(values), len(values) + extra))
    return unit_diagonal(unit_diagonal(mixed @ mixed.T) + log_uniform(rng, 1e-7, 1e-3) * np.eye(len(values)))


def now_and_then_steep(
    rng: Generator, population: Array, family: str, odds: dict[str, float]
) -> tuple[Array, dict[str, float]]:
    """Sometimes give the population very small eigenvalues. Return it with the odds of the processes that suit it."""
    if rng.random() < (0.4 if family == "curves" else 0.025):
        return _nearly_singular(rng, population), _LINEAR_ODDS
    if rng.random() < np.clip(len(population) / 1200, 0.015, 0.15):  # the tail is longer with many series
        return _mixed(rng, population), _LINEAR_ODDS
    return population, odds
