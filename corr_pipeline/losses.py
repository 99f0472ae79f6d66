"""How far an estimate is from a matrix or from rows, in the units of the Gaussian likelihood."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]


def gaussian_loss(estimate: Array, target: Array) -> float:
    """Return (tr(E⁻¹ C) + log det E) / 2N, for an N x N estimate E and target C, or NaN if E is not definite.

    Up to a constant, that is the negative log-likelihood under E, per row and series, of rows whose correlation is C.
    """
    sign, log_determinant = np.linalg.slogdet(estimate)
    if not sign > 0:
        return np.nan
    return float(np.trace(np.linalg.solve(estimate, target)) + log_determinant) / (2 * len(target))


def divergence(estimate: Array, truth: Array) -> float:
    """Return the Kullback–Leibler divergence per series: the estimate's loss, less the truth's own."""
    return gaussian_loss(estimate, truth) - (1 + float(np.linalg.slogdet(truth)[1]) / len(truth)) / 2


def marginal_terms(deviations: Array, precision: Array) -> tuple[Array, Array]:
    """Return two terms of the likelihood of each of T x N rows, over the series that are not NaN in it.

    The first is the squared Mahalanobis distance. The second is the log determinant of the precision among the gaps,
    by which that of the other series' covariance exceeds that of the whole. The Schur complement of the gaps gives
    both, at the cost of a solve only as large as they are.
    """
    gaps = np.isnan(deviations)
    centred = np.where(gaps, 0.0, deviations)
    pulled = centred @ precision
    distances = np.einsum("ij,ij->i", centred, pulled)
    corrections = np.zeros(len(gaps))
    for row in np.flatnonzero(gaps.any(axis=1) & precision.any()):
        block = precision[np.ix_(gaps[row], gaps[row])]
        part = pulled[row, gaps[row]]
        distances[row] -= part @ np.linalg.solve(block, part)
        corrections[row] = np.linalg.slogdet(block)[1]
    return np.maximum(distances, 0.0), corrections
