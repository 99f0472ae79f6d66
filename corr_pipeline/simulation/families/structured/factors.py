"""Series that load on hidden factors: shares, questionnaire items, genes, taxonomies, and plain factor models."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.families.structured.parts import (
    decaying_factors,
    group_covariance,
    memberships,
    with_near_copies,
    with_own_variance,
)


def stocks(rng: Generator, n_features: int) -> Array:
    """A market, styles, sectors that hold industries, and sometimes countries, for a selection from a large market."""
    n = n_features
    dispersion = rng.uniform(0.15, 0.45)
    n_sectors = int(rng.integers(4, 16))
    n_industries = int(rng.integers(2, 10))
    sector = memberships(rng, n, n_sectors)
    industry = sector * n_industries + memberships(rng, n, n_industries)
    market = np.sqrt(log_uniform(rng, 0.25, 2.2)) * (1 + rng.uniform(0.12, 0.35) * rng.standard_normal(n))
    market *= rng.lognormal(0, rng.uniform(0, 0.25), n_sectors)[sector]
    # Shares of one sector lean towards the same styles.
    n_styles = int(rng.integers(2, 30))
    lean = rng.uniform(0, 0.9)
    styles = np.sqrt(1 - lean) * rng.standard_normal((n, n_styles))
    styles += np.sqrt(lean) * rng.standard_normal((n_sectors, n_styles))[sector]
    styles *= np.arange(1, n_styles + 1) ** -rng.uniform(0.3, 1) * np.sqrt(log_uniform(rng, 0.02, 0.25))
    covariance = np.outer(market, market) + styles @ styles.T
    covariance += group_covariance(rng, sector, log_uniform(rng, 0.03, 0.4), dispersion)
    covariance += group_covariance(rng, industry, log_uniform(rng, 0.05, 0.5), 1.4 * dispersion)
    if rng.random() < 0.35:
        countries = memberships(rng, n, int(rng.integers(2, 16)))
        covariance += group_covariance(rng, countries, log_uniform(rng, 0.03, 0.5), dispersion)
    scale = rng.lognormal(0, rng.uniform(0, 0.25), n) * rng.lognormal(0, 0.15, industry.max() + 1)[industry]
    matrix = with_own_variance(rng, covariance * np.outer(scale, scale), 1, rng.uniform(0.1, 0.45))
    return with_near_copies(rng, matrix, rng.poisson(n * n / 30_000 + n / 200) * (rng.random() < 0.6))


def questionnaire(rng: Generator, n_features: int) -> Array:
    """Items that measure facets of correlated traits. Some are worded in reverse, or measure two traits."""
    n = n_features
    n_traits = 1 + count_up_to(rng, 9)
    n_facets = max(n_traits, round(n * log_uniform(rng, 1, 4) / rng.uniform(3, 10)))
    facet = rng.integers(n_facets, size=n)
    if rng.random() < 0.3:  # a circumplex, as moods form: the facets point in every direction
        facets = rng.standard_normal((n_facets, n_traits)) * np.arange(1, n_traits + 1) ** -rng.uniform(0.3, 1.2)
    else:
        facets = np.eye(n_traits)[rng.integers(n_traits, size=n_facets)]
        facets += rng.uniform(0.05, 0.4) * rng.standard_normal(facets.shape)
    facets /= np.linalg.norm(facets, axis=1, keepdims=True)
    between = unit_diagonal(np.eye(n_traits) + log_uniform(rng, 0.05, 2) * decaying_factors(rng, n_traits, 2, 1))
    loadings = facets[facet] + rng.uniform(0.03, 0.3) * rng.standard_normal((n, n_traits))
    covariance = loadings @ between @ loadings.T + group_covariance(rng, facet, log_uniform(rng, 0.1, 1.5), 0.25)
    covariance += log_uniform(rng, 0.02, 0.4) * decaying_factors(rng, n, int(rng.integers(5, 40)), 0.3)
    direction = np.where(rng.random(n) < rng.uniform(0, 0.5), -1, 1) * rng.lognormal(0, 0.15, n)
    agreeing = log_uniform(rng, 0.005, 0.3)  # some people agree with everything, however it is worded
    covariance = covariance * np.outer(direction, direction) + agreeing
    matrix = with_own_variance(rng, covariance, log_uniform(rng, 0.5, 3), rng.uniform(0.2, 0.55))
    return with_near_copies(rng, matrix, rng.poisson(n / 30) * (rng.random() < 0.4), closest=0.1)


def genes(rng: Generator, n_features: int) -> Array:
    """Expression levels: a few broad programmes, and many overlapping modules from large to very small."""
    n = n_features
    n_modules = 2 + count_up_to(rng, 20 + 2 * n_features)
    shares = np.minimum(rng.uniform(0.15, 0.9) * np.arange(1, n_modules + 1) ** -rng.uniform(0.4, 1.1) + 1 / n, 1)
    members = rng.random((n, n_modules)) < shares
    weights = rng.gamma(log_uniform(rng, 1, 8), size=members.shape) * rng.lognormal(0, 0.4, n_modules)
    loadings = members * weights * np.where(rng.random(members.shape) < rng.uniform(0, 0.5), -1, 1)
    covariance = loadings @ loadings.T * (n / (np.sum(loadings**2) + 1e-9))
    covariance += log_uniform(rng, 0.1, 3) * decaying_factors(rng, n, int(rng.integers(3, 80)), rng.uniform(0.3, 0.9))
    return with_own_variance(rng, covariance, np.diag(covariance).mean() * log_uniform(rng, 0.15, 2.5), 0.5)


def latent(rng: Generator, n_features: int) -> Array:
    """A plain factor model, whose loadings are Gaussian, heavy-tailed, positive or clustered."""
    n = n_features
    n_factors = count_up_to(rng, min(n_features / 2, 50))
    loadings = rng.standard_normal((n, n_factors))
    match rng.integers(5):
        case 0:
            loadings *= rng.lognormal(0, 0.7, loadings.shape)
        case 1:
            loadings = rng.gamma(log_uniform(rng, 0.2, 3), size=loadings.shape)
        case 2:
            n_clusters = 1 + count_up_to(rng, n / 3)
            centres = rng.standard_normal((n_clusters, n_factors))
            loadings = centres[memberships(rng, n, n_clusters)] + log_uniform(rng, 0.1, 1) * loadings
    loadings *= np.arange(1, n_factors + 1) ** -rng.uniform(0, 1.2)
    covariance = loadings @ loadings.T * (n / np.sum(loadings**2))
    if rng.random() < 0.5:
        common = log_uniform(rng, 0.4, 3) * (1 + rng.uniform(0.05, 0.5) * rng.standard_normal(n))
        covariance += np.outer(common, common)
    return with_own_variance(rng, covariance, log_uniform(rng, 0.1, 6), rng.uniform(0, 0.8))


def trees(rng: Generator, n_features: int) -> Array:
    """Clusters within clusters, as species form: two series share a factor for each level of their common branch."""
    n = n_features
    depth = int(rng.integers(1, 7))
    unevenness = rng.random() ** 2 * 0.8
    dispersion = rng.random() ** 2 * 0.5
    covariance = np.full((n, n), log_uniform(rng, 0.01, 1.5) * (rng.random() < 0.75))
    branch = np.zeros(n, dtype=int)
    for _ in range(depth):
        ways = 1 + count_up_to(rng, max(3, n ** (1 / depth) / 2))
        twig = memberships(rng, n, ways) if rng.random() < 0.5 else rng.integers(ways, size=n)
        branch = np.unique(branch * ways + twig, return_inverse=True)[1]
        strength = np.sqrt(log_uniform(rng, 0.15, 2) / depth * rng.lognormal(0, unevenness, branch.max() + 1))
        loadings = strength[branch] * (1 + dispersion * rng.standard_normal(n))
        covariance += (branch[:, None] == branch) * np.outer(loadings, loadings)
    return with_own_variance(rng, covariance, log_uniform(rng, 0.15, 2), rng.uniform(0, 0.7))
