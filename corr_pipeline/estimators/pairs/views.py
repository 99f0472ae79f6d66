"""Ways of looking at an estimate C = V diag(w) V', each of which weighs its modes differently.

Sectors show once the top mode is gone, neighbours once all strong modes are levelled, and direct links in the inverse.
Shapes are written for B problems of N series, with P pairs.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.triangle import pack

_LEAST_EIGENVALUE = 1e-9


class Eigenbasis(NamedTuple):
    """An estimate's modes, and the sample as they see it. All but ``root`` are in single precision."""

    values: Array  # B x N: w, ascending
    vectors: Array  # B x N x N: V
    root: Array  # B x N x N: V √w
    residual: Array  # B x N x N: the sample whitened by the estimate, less the identity
    robust_residual: Array | None  # B x N x N: the robust matrix less the sample, whitened; None if they are the same


class View(NamedTuple):
    """The matrix V diag(g) V' for some weights g of the modes, as F F' once it has a unit diagonal."""

    factor: Array  # B x N x N: F, with rows of unit length
    variances: Array  # B x N: the diagonal before that rescaling

    @classmethod
    def of(cls, vectors: Array, weights: Array) -> "View":
        factor = vectors * np.sqrt(weights)[:, None]
        variances = np.vecdot(factor, factor) + np.float32(1e-20)
        factor /= np.sqrt(variances)[..., None]
        return cls(factor, variances)

    def correlations(self) -> Array:
        """Return the B x P entries of F F'."""
        return pack(self.factor @ self.factor.mT)

    def shown(self, residual: Array) -> Array:
        """Return the B x P entries of F R F': what a whitened residual R adds to this view's correlations."""
        return pack(self.factor @ residual @ self.factor.mT)


class Views(NamedTuple):
    without_top: View  # the top mode is brought down to the mean of the others
    local: View  # every mode well above ``ridge`` counts alike
    partial: View  # the inverse. Its variances are the series' precisions.
    loadings: Array  # B x N: of each series on the top mode, as far as that stands out from the next
    ridge: Array  # B x 1: twice the median eigenvalue


def diagonal(matrices: Array) -> Array:
    return matrices.diagonal(0, -2, -1)


def in_eigenbasis(problem: Problem, estimate: Array) -> Eigenbasis:
    """Decompose B x N x N estimates, and whiten the problem's matrices by them."""
    values, vectors = np.linalg.eigh(estimate)
    values = np.maximum(values, _LEAST_EIGENVALUE)
    roots = np.sqrt(values)[:, None]
    whitening = vectors / roots

    def whitened(matrix: Array) -> Array:
        # Only this needs double precision. After it, even a nearly singular estimate gives entries of about one.
        return (whitening.mT @ matrix @ whitening).astype(np.float32)

    sample = whitened(problem.sample)
    robust_residual = None
    if problem.robust is not problem.sample and not np.array_equal(problem.robust, problem.sample):
        robust = whitened(problem.robust)
        robust_residual = robust * (_level(sample) / _level(robust)) - sample
    residual = sample - np.eye(values.shape[-1], dtype=np.float32)
    return Eigenbasis(values.astype(np.float32), vectors.astype(np.float32), vectors * roots, residual, robust_residual)


def _level(whitened: Array) -> Array:
    """The B x 1 x 1 mean variance of whitened matrices, which a few wild modes cannot sway."""
    return np.minimum(diagonal(whitened), 5).mean(axis=-1)[:, None, None]


def views_of(basis: Eigenbasis) -> Views:
    values = basis.values
    vectors = basis.vectors
    n_features = values.shape[-1]
    largest = values[:, -1:]

    # A smooth weight picks the top mode, so that a tie for the top does not make the features jump.
    is_top = (values / largest) ** 8
    is_other = 1 - is_top
    mean_of_others = (np.vecdot(is_other, values) + 1e-12) / (is_other.sum(axis=-1) + 1e-12)
    without_top = is_other * values + is_top * np.minimum(mean_of_others[:, None], largest)

    ridge = values[:, [(n_features - 1) // 2]] + values[:, [n_features // 2]]
    return Views(
        without_top=View.of(vectors, without_top),
        local=View.of(vectors, values / (values + ridge)),
        partial=View.of(vectors, 1 / values),
        loadings=vectors[..., -1] * np.sqrt(largest - values[:, -2:-1]),
        ridge=ridge,
    )
