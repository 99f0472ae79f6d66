"""A symmetric matrix kept in *factored* form, as a diagonal plus eigenvectors, so that N x N is built on demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.forms import ALL, Positions
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size

_BLOCK = 256
FLOOR = 1e-8  # of an eigenvalue: enough for a Cholesky factor at any size that we take


@dataclass(frozen=True)
class Factored:
    """S (diag(base) + V diag(values) V') S, for orthonormal N x r ``vectors`` V and S = diag(``scale``).

    ``base`` is positive, or else it is zero and V is square.
    """

    base: Array
    vectors: Array
    values: Array
    scale: Array

    @classmethod
    def correlation(cls, decomposition: Decomposition, eigenvalues: Array, extra: Array | float = 0.0) -> "Factored":
        """Put eigenvalues on the sample's eigenvectors, and rescale to a unit diagonal.

        ``extra`` is variance of each series' own to add, as a multiple of the variance that it has.
        """
        vectors = decomposition.vectors
        n_implicit = decomposition.n_implicit
        null = eigenvalues[0] if n_implicit else 0.0
        values = eigenvalues[n_implicit:] - null
        diagonal = null + np.einsum("ij,ij,j->i", vectors, vectors, values)
        return cls(null + extra * diagonal, vectors, values, (diagonal * (1 + extra)) ** -0.5)

    @classmethod
    def of_matrix(cls, matrix: Array, least: float = 0.0) -> "Factored":
        """The form of a correlation matrix, with no eigenvalue below ``least`` or ``FLOOR``."""
        values, vectors = np.linalg.eigh(matrix)
        return cls.correlation(Decomposition(values, vectors), np.maximum(values, max(least, FLOOR)))

    def dense(self, positions: Positions = ALL) -> Array:
        return _symmetric(self.base[positions], self.vectors[positions], self.values, self.scale[positions])

    def times(self, b: Array) -> Array:
        return _applied(self.base, self.vectors, self.values, self.scale, b)

    def variances(self) -> Array:
        """u'Mu for each of V's columns u, after the mean of that over the other directions, for a unit diagonal."""
        n, rank = self.vectors.shape
        scaled = self.vectors * self.scale[:, None]
        along = self.base @ scaled**2 + self.values @ (self.vectors.T @ scaled) ** 2
        return np.concatenate([np.full(n - rank, (n - along.sum()) / max(n - rank, 1)), along])

    @cached_property
    def _inverse(self) -> tuple[Array, Array, Array]:
        """Without S, the inverse is diag(a) + U K U'. This is a, U and K, or K's diagonal."""
        if not self.base.any():
            return self.base, self.vectors, 1 / self.values
        if np.ptp(self.base) == 0:
            return 1 / self.base, self.vectors, 1 / (self.values + self.base[0]) - 1 / self.base[0]
        scaled = self.vectors / self.base[:, None]  # Woodbury, in a form that allows values of zero
        system = np.eye(len(self.values)) + self.values[:, None] * (self.vectors.T @ scaled)
        return 1 / self.base, scaled, -np.linalg.solve(system, np.diag(self.values))

    def inverse(self) -> Array:
        return _symmetric(*self._inverse, 1 / self.scale)

    def inverse_diagonal(self) -> Array:
        base, vectors, core = self._inverse
        return (base + np.vecdot(_times(vectors, core), vectors)) / self.scale**2

    def with_own(self, variances: Array) -> "Factored":
        """Give each series more variance of its own, and rescale to a unit diagonal."""
        least = 0 if self.base.any() else self.values.min()  # moved into the base, which must be positive throughout
        base = self.base + least + variances / self.scale**2
        return Factored(base, self.vectors, self.values - least, self.scale / np.sqrt(1 + variances))

    def log_determinant(self) -> float:
        if np.ptp(self.base) == 0:
            inner = np.log(np.append(self.values, np.zeros(len(self.base) - len(self.values))) + self.base[0]).sum()
        else:
            system = self.values[:, None] * (self.vectors.T @ (self.vectors / self.base[:, None]))
            inner = np.log(self.base).sum() + np.linalg.slogdet(np.eye(len(system)) + system)[1]
        return float(inner + 2 * np.log(self.scale).sum())

    def as_factor_model(self) -> tuple[Array, Array]:
        """Return N own variances d and N x r loadings U, in the order of V, with diag(d) + UU' for the matrix.

        A mode that is weaker than the directions outside V is raised to their level.
        """
        least = 0 if self.base.any() else self.values.min()
        loadings = self.vectors * np.sqrt(np.maximum(self.values - least, 0))
        loadings *= self.scale[:, None]
        return (self.base + least) * self.scale**2, loadings

    def solve(self, b: Array) -> Array:
        return _applied(*self._inverse, 1 / self.scale, b)


def _applied(base: Array, vectors: Array, core: Array, scale: Array, b: Array) -> Array:
    b = b * scale[:, None]
    return (base[:, None] * b + vectors @ _times(b.T @ vectors, core).T) * scale[:, None]


def _times(left: Array, core: Array) -> Array:
    return left * core if core.ndim == 1 else left @ core


def _symmetric(base: Array, vectors: Array, core: Array, scale: Array) -> Array:
    """One triangle by blocks, mirrored: half the work of a product, exactly symmetric, and no second N x N array."""
    n = len(vectors)
    check_matrix_size(n)
    vectors = vectors * scale[:, None]
    if n <= _BLOCK and core.ndim == 1 and (core >= 0).all():
        vectors *= np.sqrt(core)
        matrix = vectors @ vectors.T  # NumPy sees that this is symmetric, and does the same with less overhead
    else:
        matrix = np.empty((n, n))
        for start in range(0, n, _BLOCK):
            stop = start + _BLOCK
            strip = matrix[start:stop, start:]
            np.matmul(_times(vectors[start:stop], core), vectors[start:].T, out=strip)
            matrix[stop:, start:stop] = strip[:, _BLOCK:].T
            corner = strip[:, :_BLOCK]
            corner[:] = (corner + corner.T) * 0.5
    matrix.flat[:: n + 1] += base * scale**2
    return matrix
