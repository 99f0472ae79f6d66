"""A cleaned matrix with new variances and a change of low rank, which needs no N x N array of its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from corr_pipeline.cleaning.forms import ALL, Dense, Matrix, Operator, Positions, mirrored, scaled, strips
from corr_pipeline.estimators.base import Array


@dataclass(frozen=True)
class Updated:
    """S C S + U M U', for a matrix C, S = diag(``scale``), N x r ``vectors`` U and a symmetric ``core`` M.

    M may be indefinite, as long as the whole is positive definite. With a unit diagonal this is a ``Matrix``.
    """

    inner: Operator
    scale: Array
    vectors: Array
    core: Array

    @classmethod
    def covariance(cls, correlation: Matrix, scale: Array) -> Self:
        return cls(correlation, scale, np.zeros((len(scale), 0)), np.zeros((0, 0)))

    def scaled_by(self, factors: Array) -> Self:
        return replace(self, scale=self.scale * factors, vectors=self.vectors * factors[:, None])

    def plus(self, vectors: Array, core: Array) -> Self:
        corner = np.zeros((len(self.core), len(core)))
        joined = np.block([[self.core, corner], [corner.T, core]])
        return replace(self, vectors=np.hstack([self.vectors, vectors]), core=joined)

    def diagonal(self) -> Array:
        """Return the N variances, if C has a unit diagonal."""
        return self.scale**2 + np.sum(self.vectors @ self.core * self.vectors, axis=1)

    def dense(self, positions: Positions = ALL) -> Array:
        return _add(scaled(self.inner.dense(positions), self.scale[positions]), self.vectors[positions], self.core)

    def times(self, b: Array) -> Array:
        scale = self.scale[:, None]
        return scale * self.inner.times(scale * b) + self.vectors @ (self.core @ (self.vectors.T @ b))

    @cached_property
    def _woodbury(self) -> tuple[Array, Array]:
        """The inverse is (S C S)⁻¹ + Z K Z'. This is Z and K, in a form that allows a singular M."""
        pulled = self.inner.solve(self.vectors / self.scale[:, None]) / self.scale[:, None]
        return pulled, -np.linalg.solve(np.eye(len(self.core)) + self.core @ (self.vectors.T @ pulled), self.core)

    def inverse(self) -> Array:
        return _add(scaled(self.inner.inverse(), 1 / self.scale), *self._woodbury)

    def inverse_diagonal(self) -> Array:
        pulled, core = self._woodbury
        return self.inner.inverse_diagonal() / self.scale**2 + np.vecdot(pulled @ core, pulled)

    def with_own(self, variances: Array) -> Dense:
        return Dense(self.dense()).with_own(variances)

    def solve(self, b: Array) -> Array:
        pulled, core = self._woodbury
        scale = self.scale[:, None]
        return self.inner.solve(b / scale) / scale + pulled @ (core @ (pulled.T @ b))


def _add(matrix: Array, vectors: Array, core: Array) -> Array:
    """Add U M U' to a symmetric array, in place and a strip at a time, and keep it exactly symmetric."""
    for rows in strips(len(matrix)):
        matrix[rows, rows.start :] += vectors[rows] @ core @ vectors[rows.start :].T
    return mirrored(matrix)
