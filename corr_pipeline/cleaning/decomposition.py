"""The eigendecomposition of a sample correlation matrix, by the cheaper side."""

import sys
from dataclasses import dataclass

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size


@dataclass(frozen=True)
class Decomposition:
    """All N ``eigenvalues``, ascending, and the eigenvectors of the last r of them as N x r ``vectors``.

    Where r < N, the others are null. ``scores`` are the T x r unit time series of the eigenvectors, if they came free.
    """

    eigenvalues: Array
    vectors: Array
    scores: Array | None = None

    @property
    def n_implicit(self) -> int:
        """How many eigenvectors are left out."""
        return self.vectors.shape[0] - self.vectors.shape[1]

    def variances(self, matrix: Array) -> Array:
        """u'Mu for each eigenvector u; the null ones, whose basis is arbitrary, get their mean."""
        along = np.einsum("ij,ij->j", matrix @ self.vectors, self.vectors)
        if not self.n_implicit:
            return along
        rest = (np.trace(matrix) - along.sum()) / self.n_implicit
        return np.concatenate([np.full(self.n_implicit, rest), along])


def rounding_level(eigenvalues: Array) -> float:
    """Below this, an eigenvalue cannot be told from zero."""
    return 4 * sys.float_info.epsilon * max(len(eigenvalues), 50) * float(eigenvalues[-1])


def n_zeros(eigenvalues: Array) -> int:
    """How many of some ascending eigenvalues cannot be told from zero."""
    return int(eigenvalues.searchsorted(rounding_level(eigenvalues)))


def standardise(values: Array) -> tuple[Array, Array, Array]:
    """Demeaned columns of unit length, whose Gram matrix is the correlation; the means; the standard deviations."""
    location = values.mean(axis=0)
    rows = values - location
    length = np.sqrt(np.einsum("ij,ij->j", rows, rows))
    rows *= 1 / length
    return rows, location, length / np.sqrt(len(rows) - 1)


def decompose_tall(rows: Array) -> Decomposition:
    """Decompose the N x N matrix ``rows.T @ rows`` itself."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return Decomposition(np.maximum(values, 0), vectors)


def decompose(rows: Array) -> Decomposition:
    """Decompose ``rows.T @ rows`` for standardised rows. With T ≤ N, only the T x T matrix is formed."""
    n_samples, n_features = rows.shape
    check_matrix_size(min(rows.shape))
    if n_features < n_samples:
        return decompose_tall(rows)
    values, scores = np.linalg.eigh(rows @ rows.T)
    first = max(1, int(np.searchsorted(values, rounding_level(values))))  # demeaning leaves at least one null
    values = values[first:]
    scores = scores[:, first:]
    padded = np.concatenate([np.zeros(n_features - len(values)), values])
    return Decomposition(padded, rows.T @ (scores / np.sqrt(values)), scores)
