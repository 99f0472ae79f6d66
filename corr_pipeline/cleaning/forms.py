"""What every form of a cleaned matrix can do, and the plainest form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from corr_pipeline.estimators.base import Array, row_blocks
from corr_pipeline.rescaling import unit_diagonal

Positions = np.ndarray | slice
ALL = slice(None)


class Operator(Protocol):
    """A positive definite N x N matrix C. Each array that it returns is the caller's to change."""

    def dense(self, positions: Positions = ALL) -> Array:
        """Return C, or its rows and columns at ``positions``, exactly symmetric."""

    def inverse(self) -> Array:
        """Return the N x N inverse, exactly symmetric."""

    def times(self, b: Array) -> Array:
        """Return C b, for N x k ``b``."""

    def solve(self, b: Array) -> Array:
        """Return C⁻¹ b, for N x k ``b``."""

    def inverse_diagonal(self) -> Array:
        """Return the N diagonal entries of the inverse."""


class Matrix(Operator, Protocol):
    """One with a unit diagonal: a correlation matrix."""

    def with_own(self, variances: Array) -> "Matrix":
        """Give each series more variance of its own, and rescale to a unit diagonal."""


@dataclass(frozen=True)
class Dense:
    """A matrix that is kept entry by entry."""

    entries: Array

    @cached_property
    def _inverse_root(self) -> Array:
        # SciPy's triangular inverse has threads of its own, which fight NumPy's and cost more than they save.
        return np.linalg.inv(np.linalg.cholesky(self.entries))

    def dense(self, positions: Positions = ALL) -> Array:
        return np.array(self.entries[positions][:, positions])

    def inverse(self) -> Array:
        return self._inverse_root.T @ self._inverse_root

    def times(self, b: Array) -> Array:
        return self.entries @ b

    def solve(self, b: Array) -> Array:
        return self._inverse_root.T @ (self._inverse_root @ b)

    def inverse_diagonal(self) -> Array:
        return np.sum(self._inverse_root**2, axis=0)

    def with_own(self, variances: Array) -> "Dense":
        return Dense(unit_diagonal(self.entries + np.diag(variances)))


def scaled(matrix: Array, scale: Array) -> Array:
    """Multiply the rows and columns of an N x N array by ``scale``, in place and without losing its symmetry."""
    for rows in row_blocks(len(scale), len(scale)):
        matrix[rows] *= scale[rows, None] * scale
    return matrix


def strips(n: int) -> list[slice]:
    """Cut n rows into strips that are wide enough for quick products, and far smaller than a large matrix."""
    return row_blocks(n, 1, 256)


def mirrored(matrix: Array) -> Array:
    """Copy what is above the diagonal of an N x N array below it, in place."""
    for rows in strips(len(matrix)):
        matrix[rows.stop :, rows] = matrix[rows, rows.stop :].T
        matrix[rows, rows] = np.triu(matrix[rows, rows]) + np.triu(matrix[rows, rows], 1).T
    return matrix


def unit_columns(n_features: int, positions: np.ndarray) -> Array:
    """Return the N x k columns of the identity at some positions."""
    return (np.arange(n_features)[:, None] == positions).astype(float)


def columns(matrix: Operator, n_features: int, positions: np.ndarray) -> Array:
    """Return some whole columns of a matrix."""
    return matrix.times(unit_columns(n_features, positions))
