"""A covariance matrix kept as a chain of regressions, which is Vecchia's approximation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from corr_pipeline.cleaning.forms import ALL, Positions, columns, mirrored, strips
from corr_pipeline.cleaning.patches.layout import Patch
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size


@dataclass(frozen=True)
class Link:
    """x[block] = slopes x[neighbours] + root z, for m series, g earlier ones, and independent standard noise z."""

    block: np.ndarray
    neighbours: np.ndarray
    series: np.ndarray  # the neighbours, and then the block
    root: Array  # m x m, lower triangular
    whitening: Array  # m x (g + m): it gives z from x[series]
    slopes: Array  # m x g

    @classmethod
    def of(cls, patch: Patch, covariance: Array) -> Self:
        """Regress the block on the neighbours, given the covariance of the neighbours and then the block."""
        count = len(patch.neighbours)
        factor = np.linalg.cholesky(covariance)
        root = factor[count:, count:].copy()
        whitening = np.linalg.inv(factor)[count:].copy()
        return cls(patch.block, patch.neighbours, patch.series, root, whitening, -root @ whitening[:, :count])


@dataclass(frozen=True)
class Chain:
    """(I − A)⁻¹ D (I − A)⁻ᵀ, for the links' slopes A and the block diagonal covariance D of their noise.

    It is positive definite whatever the slopes. Its memory, and a product or a solution with it, are linear in N.
    """

    links: Sequence[Link]

    @cached_property
    def n_features(self) -> int:
        return sum(len(link.block) for link in self.links)

    def times(self, b: Array) -> Array:
        x = np.array(b, dtype=float, order="C")
        for link in reversed(self.links):
            if (own := x[link.block]).any():  # a column of the identity reaches few blocks on the way back
                x[link.neighbours] += link.slopes.T @ own
                x[link.block] = link.root @ (link.root.T @ own)
        for link in self.links:
            if len(link.neighbours):
                x[link.block] += link.slopes @ x[link.neighbours]
        return x

    def solve(self, b: Array) -> Array:
        x = np.zeros(b.shape)
        for link in self.links:
            x[link.series] += link.whitening.T @ (link.whitening @ b[link.series])
        return x

    def dense(self, positions: Positions = ALL) -> Array:
        chosen = np.arange(self.n_features)[positions]
        check_matrix_size(len(chosen))
        matrix = np.empty((len(chosen), len(chosen)))
        for rows in strips(len(chosen)):
            matrix[rows, rows.start :] = columns(self, self.n_features, chosen[rows])[chosen[rows.start :]].T
        return mirrored(matrix)

    def inverse(self) -> Array:
        check_matrix_size(self.n_features)
        matrix = np.zeros((self.n_features, self.n_features))
        for link in self.links:
            matrix[np.ix_(link.series, link.series)] += link.whitening.T @ link.whitening
        return matrix

    def diagonal(self) -> Array:
        """Follow each block's noise down the chain, and add up its squares."""
        variances = np.zeros(self.n_features)
        for index, source in enumerate(self.links):
            effect = np.zeros((len(variances), len(source.block)))
            reached = np.zeros(len(variances), dtype=bool)
            for link in self.links[index:]:
                if link is source or reached[link.neighbours].any():
                    own = link.root if link is source else link.slopes @ effect[link.neighbours]
                    effect[link.block] = own
                    reached[link.block] = True
                    variances[link.block] += np.vecdot(own, own)
        return variances

    def inverse_diagonal(self) -> Array:
        diagonal = np.zeros(self.n_features)
        for link in self.links:
            diagonal[link.series] += np.sum(link.whitening**2, axis=0)
        return diagonal

    def log_determinant(self) -> float:
        return 2 * sum(float(np.log(link.root.diagonal()).sum()) for link in self.links)
