"""Series that lie in some space and resemble their neighbours: stations, pixels, brain regions, genetic markers."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.families.structured.parts import (
    decaying_factors,
    distances,
    group_covariance,
    kernel,
    smooth_functions,
    with_own_variance,
)


def _grid(rng: Generator, n_points: int, n_dimensions: int, most_cells: float) -> tuple[Array, int]:
    """Some of the cells of a regular grid in the unit cube, and the number of cells along a side."""
    side = int(np.ceil((n_points * log_uniform(rng, 1, most_cells)) ** (1 / n_dimensions)))
    cells = rng.permutation(side**n_dimensions)[:n_points]
    return np.stack(np.unravel_index(cells, (side,) * n_dimensions), axis=1) / side, side


def generate(rng: Generator, n_features: int) -> Array:
    """A field measured at scattered points, with variation on one to three scales."""
    n_dimensions = rng.choice([1, 2, 3, 5], p=[0.12, 0.58, 0.2, 0.1])
    points = rng.random((n_features, n_dimensions)) * rng.uniform(0.4, 1, n_dimensions)
    if rng.random() < 0.4:  # stations crowd in some places, or the field changes faster there
        points += rng.uniform(0.03, 0.2) * smooth_functions(rng, points, n_dimensions, 0.25)
    distance = distances(points)
    length = log_uniform(rng, 0.05, 1.5)
    covariance = kernel(rng, distance / length)
    for _ in range(rng.integers(3)):
        covariance += log_uniform(rng, 0.02, 1) * kernel(rng, distance / (length * log_uniform(rng, 0.1, 3)))
    return with_own_variance(rng, unit_diagonal(covariance), log_uniform(rng, 0.003, 1), rng.uniform(0, 0.8))


def images(rng: Generator, n_features: int) -> Array:
    """Pixels: strokes that bind close neighbours, under broad shapes that light some regions and darken others."""
    points, side = _grid(rng, n_features, 2, 8)
    warped = points * rng.uniform(0.6, 1.4, 2) + rng.uniform(0, 0.08) * smooth_functions(rng, points, 2, 0.25)
    length = log_uniform(rng, 0.9, 4) / side
    covariance = kernel(rng, distances(warped) / length)
    if rng.random() < 0.5:  # beside a stroke there is background
        covariance *= np.cos(np.subtract.outer(*[warped @ rng.standard_normal(2) * 0.7 / length] * 2))
    n_shapes = int(rng.integers(2, 25))
    shapes = smooth_functions(rng, points, n_shapes, length * rng.uniform(0.8, 3))
    shapes *= np.arange(1, n_shapes + 1) ** -rng.uniform(0.2, 0.8)
    covariance += log_uniform(rng, 0.2, 4) * shapes @ shapes.T * (n_features / np.sum(shapes**2))
    return with_own_variance(rng, unit_diagonal(covariance), log_uniform(rng, 0.01, 0.3), rng.uniform(0, 0.6))


def curves(rng: Generator, n_features: int) -> Array:
    """Points along smooth curves, such as spectra or yields: a level, a slope, peaks, and hardly any noise."""
    position = np.sort(rng.random(n_features)) if rng.random() < 0.6 else np.linspace(0, 1, n_features)
    n_peaks = 2 + count_up_to(rng, 40)
    widths = np.exp(rng.uniform(np.log(0.01), np.log(0.5), n_peaks))
    peaks = np.exp(-0.5 * ((position[:, None] - rng.random(n_peaks)) / widths) ** 2) * rng.lognormal(0, 1, n_peaks)
    peaks *= widths ** rng.uniform(0, 1)
    covariance = peaks @ peaks.T * (n_features / np.sum(peaks**2))
    distance = distances(position[:, None])
    covariance += log_uniform(rng, 0.01, 3) * kernel(rng, distance / log_uniform(rng, 0.1, 1))
    covariance += log_uniform(rng, 0.3, 200) * kernel(rng, distance / log_uniform(rng, 1, 10))
    return with_own_variance(rng, unit_diagonal(covariance), log_uniform(rng, 1e-4, 0.05), rng.random() ** 2)


def brains(rng: Generator, n_features: int) -> Array:
    """Regions of two hemispheres: near ones and mirror images move together, as do the members of a network."""
    n = n_features
    points = rng.random((n, 3)) - 0.5
    mirrored = np.c_[np.abs(points[:, :1]), points[:, 1:]]
    length = log_uniform(rng, 0.08, 0.35)
    n_networks = int(rng.integers(3, 20))
    affinity = smooth_functions(rng, mirrored, n_networks, length) + rng.random() * rng.standard_normal((n, n_networks))
    covariance = log_uniform(rng, 0.1, 1) * kernel(rng, distances(points) / length)
    covariance += log_uniform(rng, 0.1, 1) * kernel(rng, distances(mirrored) / length)
    covariance += group_covariance(rng, affinity.argmax(axis=1), log_uniform(rng, 0.1, 1), 0.35)
    affinity *= np.arange(1, n_networks + 1) ** -rng.uniform(0.2, 0.8)
    covariance += log_uniform(rng, 0.2, 1.5) * affinity @ affinity.T * (n / np.sum(affinity**2))
    covariance += log_uniform(rng, 0.05, 0.8) * decaying_factors(rng, n, int(rng.integers(5, 80)), 0.4)
    if rng.random() < 0.6:
        whole_brain = log_uniform(rng, 0.3, 2) * (1 + 0.35 * rng.standard_normal(n))
        covariance += np.outer(whole_brain, whole_brain)
    return with_own_variance(rng, covariance, log_uniform(rng, 0.08, 2), rng.uniform(0.2, 0.8))


def crossed(rng: Generator, n_features: int) -> Array:
    """One series for each combination of two or three attributes, such as portfolios sorted by size and value."""
    n_attributes = rng.choice([2, 3], p=[0.75, 0.25])
    points, side = _grid(rng, n_features, n_attributes, 4)
    if rng.random() < 0.5:  # ordered attributes: loadings change smoothly along them
        loadings = smooth_functions(rng, points, 5, rng.uniform(0.4, 1.5)) * np.arange(1, 6) ** -rng.uniform(0.5, 1.5)
        loadings += rng.uniform(0, 0.15) * rng.standard_normal(loadings.shape)
        loadings[:, 0] = log_uniform(rng, 0.7, 4) * (1 + 0.15 * loadings[:, 0])
        covariance = loadings @ loadings.T + log_uniform(rng, 0.01, 0.3) * kernel(rng, distances(points) * side / 2)
        own = np.exp(rng.uniform(0, 0.7) * smooth_functions(rng, points, 1, 0.5)[:, 0])
        return unit_diagonal(covariance + np.diag(own * log_uniform(rng, 0.2, 2) * rng.lognormal(0, 0.2, n_features)))
    covariance = np.ones((n_features, n_features))
    for level in np.rint(points.T * side).astype(int):
        between = decaying_factors(rng, side, 3, 0.7) + log_uniform(rng, 0.1, 5) + np.eye(side) * rng.uniform(0.1, 2)
        covariance *= unit_diagonal(between)[np.ix_(level, level)]
    return with_own_variance(rng, covariance, log_uniform(rng, 0.01, 1), 0.4)


def genotypes(rng: Generator, n_features: int) -> Array:
    """Markers along chromosomes, each a mosaic of a few founders'. Two that part the same founders are alike."""
    n = n_features
    n_founders = 2 + count_up_to(rng, 20)
    position = np.cumsum(log_uniform(rng, 0.005, 0.7) * rng.gamma(shape := log_uniform(rng, 0.2, 2), 1 / shape, n))
    position += 50 * np.cumsum(rng.random(n) < rng.random() ** 2 * 0.2)  # the start of another chromosome
    alleles = (rng.random((n, n_founders)) < rng.uniform(0.2, 0.8, (n, 1))).astype(float)
    alleles[np.ptp(alleles, axis=1) == 0, 0] += 1
    copied = rng.random(n) < rng.uniform(0, 0.6)
    for marker in (np.flatnonzero(copied[1:]) + 1).tolist():
        alleles[marker] = alleles[max(marker - count_up_to(rng, 4), 0)]
    frequency = rng.dirichlet(np.full(n_founders, 4.0))
    patterns = (alleles - (alleles @ frequency)[:, None]) * np.sqrt(frequency)
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    distance = distances(position[:, None])
    same_founders = patterns @ patterns.T
    linked = same_founders * np.exp(-distance)
    if rng.random() < 0.5:
        share = rng.uniform(0, 0.6)
        linked = (1 - share) * linked + share * same_founders * np.exp(-distance / rng.uniform(3, 20))
    # Relatives and ancestry correlate markers on different chromosomes, and near copies alike.
    ancestry = linked @ decaying_factors(rng, n, int(rng.integers(2, 60)), rng.uniform(0, 0.7)) @ linked
    covariance = linked + log_uniform(rng, 0.01, 0.6) * ancestry / np.diag(ancestry).mean()
    return with_own_variance(rng, covariance, log_uniform(rng, 0.002, 0.1), rng.uniform(0, 1))
