"""Leaning a group's pool towards the groups that resemble it, such as those of the same class or site."""

import math
from collections.abc import Iterable

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array

_MOST_SERIES = 100  # on which groups are compared: their pairs tell enough, and keep the cost linear in practice
_MOST_NEIGHBOURS = 20
_MOST_LEANING = 0.95
_USUAL_SHARE = 3.0  # the standard deviation of a neighbour's share before the data is seen, over an even share
_LEAST_EIGENVALUE = 0.01  # of the mean matrix, when it whitens


def telling_series(total: Array) -> np.ndarray:
    """Return the positions of the series on which to compare groups, given the weighted sum of their matrices.

    They are spaced evenly from the most correlated series to the least, so the order of the columns has no say. The
    series that few groups have are passed over.
    """
    presence = total.diagonal()
    usual = np.flatnonzero(presence >= presence.max() / 2)
    strengths = np.sum(total[usual] ** 2, axis=1)
    return usual[np.argsort(-strengths)][:: math.ceil(len(usual) / _MOST_SERIES)]


class Neighbours:
    """Regresses one group's deviation from the mean on those of the others, with coefficients of at least zero.

    Deviations are whitened by the mean matrix, so that all entries have about the same noise. The noise of two groups
    is unrelated, so what they share is real. A ridge keeps many groups of few series from fitting it all the same.
    """

    def __init__(self, matrices: Iterable[Array]) -> None:
        """Take G sample matrices of the same M series, with NaN where a group lacks one."""
        stack = np.array(list(matrices))
        self._mean = np.nansum(stack, axis=0) / np.maximum(np.isfinite(stack).sum(axis=0), 1)
        values, vectors = np.linalg.eigh(self._mean)
        self._whitening = vectors / np.sqrt(np.abs(values) + _LEAST_EIGENVALUE)
        self._deviations = np.array([self._deviation(each) for each in stack])

    def _deviation(self, matrix: Array) -> Array:
        white = self._whitening.T @ np.nan_to_num(matrix - self._mean) @ self._whitening
        np.fill_diagonal(white, white.diagonal() / np.sqrt(2))  # the triangle then has the matrix's inner product
        return white[np.tri(len(white), dtype=bool)]

    def shares(self, matrix: Array, others: np.ndarray) -> Array:
        """Return the share of a group's pool that goes to each of the G groups, beyond its even part of the rest.

        Args:
            matrix: the group's sample matrix of the M series.
            others: marks the groups that may have a share.
        """
        centre = others @ self._deviations / others.sum()
        own = self._deviation(matrix) - centre
        likeness = (self._deviations @ own)[others]
        nearest = np.flatnonzero(others)[np.argsort(-likeness)[:_MOST_NEIGHBOURS]]
        design = self._deviations[nearest] - centre

        noise = own @ own / max(len(own) - len(matrix), 1)
        ridge = noise * (len(others) / _USUAL_SHARE) ** 2 + 1e-9
        # This square system has the normal equations of the ridge regression, and is far smaller.
        factor = np.linalg.cholesky(design @ design.T + ridge * np.eye(len(nearest)))
        shares = np.zeros(len(others))
        shares[nearest], _ = scipy.optimize.nnls(factor.T, np.linalg.solve(factor, design @ own))
        return shares / max(shares.sum() / _MOST_LEANING, 1)
