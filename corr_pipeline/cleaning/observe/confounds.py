"""Regressing confounds out of the series, at a cost that is linear in the rows.

One category may have thousands of levels, such as the subjects of a study. It gets no columns: regressing on it is
subtracting each level's mean, from the series and from the other confounds alike (Frisch and Waugh 1933).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array, Dependence

_NEGLIGIBLE = 1e-7  # of a confound's length: above the rounding of single precision
_SMALL_GROUP = 20  # rows


class Basis:
    """An orthonormal basis of a constant and the confounds, for T rows times the roots of their weights.

    Attributes:
        root: T x 1 roots of the weights, which have a mean of one.
        dense: the T x K part of the basis that lies beyond the groups' means.
        size: the number of its vectors.
    """

    def __init__(self, groups: np.ndarray, columns: Array, weights: Array) -> None:
        """Take each row's group, T x K other confounds of at most unit length, and T positive weights."""
        weights = weights / weights.mean()
        self.root = np.sqrt(weights)[:, None]
        groups = np.unique(groups, return_inverse=True)[1]
        entries = np.sqrt(weights / np.bincount(groups, weights)[groups])
        self._levels = scipy.sparse.csr_array((entries, groups, np.arange(len(groups) + 1)))
        within = columns * self.root
        within -= self._levels @ (self._levels.T @ within)
        vectors, strengths, _ = np.linalg.svd(within, full_matrices=False)
        self.dense = vectors[:, strengths > _NEGLIGIBLE]
        self.size = self._levels.shape[1] + self.dense.shape[1]

    def coordinates(self, values: Array) -> Array:
        """Return the ``size`` x N coordinates of the weighted regression of T x N values."""
        rooted = values * self.root
        return np.vstack([self._levels.T @ rooted, self.dense.T @ rooted])

    def values(self, coordinates: Array) -> Array:
        """Return the T x N values that have these coordinates."""
        n_levels = self._levels.shape[1]
        return (self._levels @ coordinates[:n_levels] + self.dense @ coordinates[n_levels:]) / self.root

    def fitted(self, values: Array) -> Array:
        """Return the weighted regression of T x N values."""
        return self.values(self.coordinates(values))


@dataclass(frozen=True)
class Confounds:
    """The confounds of T rows. Build them with ``of``.

    Attributes:
        groups: each row's level of the largest category, numbered from zero. Without one, all are zero.
        columns: a T x K orthonormal basis of what the groups leave of the other confounds.
    """

    groups: np.ndarray
    columns: Array

    @classmethod
    def of(cls, columns: Array, groups: np.ndarray | None = None) -> Self:
        """Take T x K numbers in any units, which need not be independent, and each row's level of a category."""
        groups = np.zeros(len(columns), int) if groups is None else np.unique(groups, return_inverse=True)[1]
        size = np.abs(columns).max(axis=0)
        varies = np.ptp(columns, axis=0) > 1e-13 * size
        columns = columns[:, varies] / size[varies]
        columns -= columns.mean(axis=0)
        return cls(groups, Basis(groups, columns / np.linalg.norm(columns, axis=0), np.ones(len(groups))).dense)

    @property
    def rank(self) -> int:
        """How many rows they cost, beyond the mean."""
        return int(self.groups.max()) + self.columns.shape[1]

    @property
    def has_small_groups(self) -> bool:
        return bool(self.groups.max() * _SMALL_GROUP > len(self.groups))

    def take(self, rows: np.ndarray) -> "Confounds | None":
        """Return those of some rows, or None if none of them varies there."""
        groups = np.unique(self.groups[rows], return_inverse=True)[1]
        taken = Confounds(groups, Basis(groups, self.columns[rows], np.ones(len(groups))).dense)
        return taken if taken.rank else None

    def basis(self, weights: Array | None = None) -> Basis:
        return Basis(self.groups, self.columns, np.ones(len(self.groups)) if weights is None else weights)

    def bases(self, values: Array, weights: Array) -> Iterator[tuple[tuple[np.ndarray, ...], Basis]]:
        """For each set of series with the same gaps, yield the index of their observed cells and those rows' basis."""
        observed = ~np.isnan(values)
        alike: dict[bytes, list[int]] = {}
        for column, mask in enumerate(observed.T):
            alike.setdefault(mask.tobytes(), []).append(column)
        for columns in alike.values():
            seen = observed[:, columns[0]]
            yield np.ix_(seen, np.array(columns)), Basis(self.groups[seen], self.columns[seen], weights[seen])

    def residual_dof(self, values: Array) -> np.ndarray:
        """Return the degrees of freedom that are left to each of T x N series with gaps."""
        observed = ~np.isnan(values)
        has_level = np.zeros((self.groups.max() + 1, values.shape[1]), bool)
        np.logical_or.at(has_level, self.groups, observed)
        return observed.sum(axis=0) - has_level.sum(axis=0) - self.columns.shape[1]


def without_confounds(values: Array, confounds: Confounds, weights: Array) -> Array:
    """Return T x N values less their weighted regression on the confounds. Gaps stay, and so do the means."""
    residuals = values.copy()
    for cells, basis in confounds.bases(values, weights):
        deviations = values[cells] - np.average(values[cells], axis=0, weights=basis.root[:, 0] ** 2)
        residuals[cells] -= basis.fitted(deviations)
    return residuals


def with_chance_means(residuals: Array, confounds: Confounds) -> Array:
    """Give each group of T x N residuals a mean like those that chance gives, borrowed from a row elsewhere.

    Small groups of adjacent rows that each sum to zero have no slow waves, and that would pass for memory.
    """
    sizes = np.bincount(confounds.groups)
    lenders = np.random.default_rng(0).permutation(len(residuals))[: len(sizes)]
    deviations = np.nan_to_num(residuals[lenders] - np.nanmean(residuals, axis=0))
    means = deviations / np.sqrt(sizes * (1 - len(sizes) / len(residuals)))[:, None]
    return residuals + means[confounds.groups]


def less_confounds(dependence: Dependence, n_samples: int, n_confounds: int) -> Dependence:
    """Count one row less for each confound. Slow rows lose at most half: their spectrum shows some of the loss."""
    count = n_samples / dependence.inflation
    left = max(count - n_confounds, count / 2 if dependence.order == "serial" else 3)
    order = "none" if dependence.order == "grouped" else dependence.order
    return replace(dependence, inflation=n_samples / left, order=order)
