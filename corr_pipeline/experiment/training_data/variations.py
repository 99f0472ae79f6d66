"""Rare variations on a stored population, so that training also meets the extremes that real tables have."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Odds, count_up_to, log_uniform

# Bending the values would add noise to a nearly exact relation.
_LINEAR_ODDS = {"gaussian": 5, "student": 2, "turbulent": 2, "heavy_modes": 5, "persistent": 0.5, "overlapping": 0.3}
_SMALL = 20  # series
_ODD_PAIRS_SHARE = 0.15  # of the small populations


def _with_lone_links(rng: Generator, population: Array) -> Array:
    """Let a few series each borrow from one other, as nothing else about them would suggest."""
    mixing = np.eye(len(population))
    n_features = len(population)
    for series in rng.permutation(n_features)[: count_up_to(rng, n_features / 6)]:
        mixing[series, (series + rng.integers(1, n_features)) % n_features] = log_uniform(rng, 0.08, 1.5)
    return unit_diagonal(mixing @ population @ mixing.T + 1e-6 * np.eye(n_features))


def _with_odd_pairs(rng: Generator, population: Array) -> Array:
    """Move a few correlations up or down and leave all the others, so that those pairs are unlike the rest."""
    n_features = len(population)
    population = np.eye(n_features) + min(rng.uniform(0.1, 1.5), 0.99) * (population - np.eye(n_features))
    for _ in range(count_up_to(rng, n_features / 2)):
        first, second = rng.choice(n_features, 2, replace=False)
        precision = np.linalg.inv(population)
        sign = rng.choice([-1, 1])
        # The move in that direction at which the matrix would become singular.
        room = 1 / (np.sqrt(precision[first, first] * precision[second, second]) - sign * precision[first, second])
        population[[first, second], [second, first]] += sign * room * rng.uniform(0.2, 0.97)
    return population


def now_and_then_plain(rng: Generator, population: Array) -> Array:
    """Sometimes fade the structure, or leave one correlation for all pairs, to teach the network not to invent any.

    Half of those, and a few others, get lone links, to teach it not to erase them either. Small populations
    often get odd pairs, as tables of unlike columns have them.
    """
    kind = rng.random()
    identity = np.eye(len(population))
    if kind < 0.06:
        population = identity + max(rng.uniform(-0.6, 0.6), 0) * (population - identity)
    elif kind < 0.08:
        population = identity + rng.uniform(0, 0.95) * (1 - identity)
    if 2 < len(population) <= _SMALL and rng.random() < _ODD_PAIRS_SHARE:
        return _with_odd_pairs(rng, population)
    return _with_lone_links(rng, population) if rng.random() < (0.5 if kind < 0.08 else 0.03) else population


def _with_an_index(rng: Generator, population: Array) -> Array:
    """Replace one series by a weighted mean of some or all of the others, with a small error of its own."""
    mixing = np.eye(len(population))
    n_features = len(population)
    members = rng.random(n_features - 1) < rng.choice([1, rng.uniform(0.1, 1)])
    signs = np.sign(population[1, 1:] + 1e-12) * (members | (np.arange(n_features - 1) == 0))
    mixing[0] = np.r_[0, signs * rng.lognormal(0, rng.uniform(0, 1), n_features - 1)]
    covariance = mixing @ population @ mixing.T
    covariance[0, 0] *= 1 + log_uniform(rng, 1e-7, 5e-2)
    return unit_diagonal(covariance)


def _nearly_singular(rng: Generator, population: Array) -> Array:
    """The same eigenvectors with a far steeper spectrum, as precise readings of almost one thing have."""
    values, vectors = np.linalg.eigh(population)
    values = np.maximum(values - values[0] * rng.random(), 0) ** rng.uniform(1, 3)
    steep = unit_diagonal((vectors * (values + 1e-12)) @ vectors.T)
    return unit_diagonal(steep + log_uniform(rng, 2e-9, 1e-4) * np.eye(len(values)))


def _dominated(rng: Generator, population: Array) -> Array:
    """Let one factor explain nearly all of every series, as brightness does in a spectrum."""
    own = np.minimum(log_uniform(rng, 0.003, 0.3) * rng.lognormal(0, rng.uniform(0, 0.8), len(population)), 0.9)
    return np.sqrt(np.outer(1 - own, 1 - own)) + population * np.sqrt(np.outer(own, own))


def _mixed(rng: Generator, population: Array) -> Array:
    """Mix the series at random. That hides their structure, and leaves a tail of ever smaller eigenvalues."""
    values, vectors = np.linalg.eigh(population)
    root = vectors * np.maximum(values, 1e-6) ** rng.uniform(0, 0.5)
    extra = int(log_uniform(rng, 1, 2 + len(values) / 4)) - 1
    mixed = root @ rng.standard_normal((len(values), len(values) + extra))
    return unit_diagonal(unit_diagonal(mixed @ mixed.T) + log_uniform(rng, 1e-7, 1e-3) * np.eye(len(values)))


def now_and_then_steep(rng: Generator, population: Array, family: str, odds: Odds) -> tuple[Array, Odds]:
    """Sometimes give the population very small eigenvalues. Return it with the odds of the processes that suit it."""
    if rng.random() < (0.4 if family == "curves" else 0.025):
        return _nearly_singular(rng, population), _LINEAR_ODDS
    if rng.random() < np.clip(len(population) / 1200, 0.015, 0.15):  # the tail is longer with many series
        return _mixed(rng, population), _LINEAR_ODDS
    if rng.random() < (0.1 if family == "stocks" else 0.025):
        return _with_an_index(rng, population), _LINEAR_ODDS
    if rng.random() < 0.025:
        return _dominated(rng, population), _LINEAR_ODDS
    return population, odds
