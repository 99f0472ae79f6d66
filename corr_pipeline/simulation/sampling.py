"""Observations of a fixed population, under each noise model."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.simulation.draws import Array, above_diagonal, log_uniform
from corr_pipeline.simulation.markets import turbulent


def correlate(scores: Array, population: Array) -> Array:
    """Independent scores of unit variance, mixed to have the population's correlation."""
    return scores @ np.linalg.cholesky(population).T


def gaussian(rng: Generator, population: Array, n_samples: int) -> Array:
    return correlate(rng.standard_normal((n_samples, len(population))), population)


def student(rng: Generator, population: Array, n_samples: int) -> Array:
    """Multivariate Student t: each row has one random scale."""
    dof = log_uniform(rng, 3, 12)
    return gaussian(rng, population, n_samples) * np.sqrt((dof - 2) / rng.chisquare(dof, (n_samples, 1)))


NOISE_MODELS = {"gaussian": gaussian, "student": student, "turbulent": turbulent}


def gaussian_root(rng: Generator, population: Array, n_samples: int) -> Array:
    """N x N rows with columns of unit length, whose Gram matrix is the sample correlation of T > N Gaussian rows.

    Bartlett's decomposition gives the exact law from N² / 2 random numbers, where the rows themselves take N T.
    """
    n = len(population)
    triangle = np.diag(np.sqrt(rng.chisquare(n_samples - 1 - np.arange(n))))
    triangle[above_diagonal(n)] = rng.standard_normal(n * (n - 1) // 2)
    root = correlate(triangle, population)
    root *= np.einsum("ij,ij->j", root, root) ** -0.5
    return root


def rows_of_root(rng: Generator, root: Array, n_samples: int) -> Array:
    """Standardised Gaussian observations that have the root's sample correlation: a uniformly random turn of it."""
    scores = rng.standard_normal((n_samples, len(root)))
    basis, triangle = np.linalg.qr(scores - scores.mean(axis=0))
    return (basis * np.sign(np.diag(triangle))) @ root


def wishart_spectrum(spectrum: ArrayLike, n_samples: int, *, rng: Generator | int | None = None) -> Array:
    """Draw the ascending eigenvalues of a sample *covariance* matrix from the population's spectrum alone.

    For Gaussian data their law does not depend on the population's eigenvectors (Hayou, Appendix II), so a diagonal
    population serves. The sample is demeaned and divided by T - 1. For a sample *correlation* matrix this is only an
    approximation, since standardising does depend on the eigenvectors.

    Args:
        spectrum: the population's N eigenvalues.
        n_samples: T, the number of rows.
        rng: a generator or a seed.

    Returns:
        The sample's N eigenvalues, ascending. At most T - 1 of them are above zero.

    Examples:
        >>> import corr_pipeline as cp
        >>> values = cp.wishart_spectrum([1.0] * 50, 100, rng=0)
        >>> bool(values[0] < 0.3 and values[-1] > 2)  # noise spreads out eigenvalues that are all one
        True
    """
    values = np.asarray(spectrum, dtype=float)
    if values.ndim != 1 or not values.size or not np.all(np.isfinite(values) & (values >= 0)):
        raise CorrPipelineError("spectrum must be a list of finite eigenvalues, none negative.")
    if n_samples < 2:
        raise CorrPipelineError(f"n_samples must be at least 2, not {n_samples}.")
    rows = np.random.default_rng(rng).standard_normal((n_samples - 1, len(values))) * np.sqrt(values)
    return np.maximum(np.linalg.eigvalsh(rows.T @ rows / (n_samples - 1)), 0)
