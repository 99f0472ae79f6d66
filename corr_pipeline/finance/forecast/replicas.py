"""Series that others nearly replicate, such as a benchmark beside its members or a leveraged fund beside its index.

A forecast clips, rescales and shrinks each series by itself, which breaks such a relation and gives a perfect hedge
several times its risk. So the relations are found in the returns as they were, and put back at the end.
"""

from dataclasses import dataclass

import numpy as np

from corr_pipeline.cleaning.notes import Names, Notes, names
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.horizon import Dynamics
from corr_pipeline.finance.forecast.preparation import standard_scores

_LARGEST = 0.01  # variance of a relation in new rows, for series of variance one. Two share classes have more.
_GAP = 4.0  # from it to the next eigenvalue, which noise does not open while some rows are to spare
_SPARE_ROWS = 20
_MOST_SERIES = 1000
_FLOOR = 1e-7


@dataclass(frozen=True)
class Relations:
    """k books that have almost no risk.

    Attributes:
        vectors: their N x k orthonormal weights V in the standardised series.
        scale: the N deviations by which the series were standardised.
        returns: the books' past returns, as large as they would be had the weights not been fitted to them.
    """

    vectors: Array
    scale: Array
    returns: Array

    def restore(self, covariance: Updated, horizon: int, dynamics: Dynamics) -> Updated:
        """Turn the standardised covariance C into (I − V V') C (I − V V') + V Λ V', for the books' forecasts Λ."""
        books = self.vectors / self.scale[:, None]
        along = self.vectors * self.scale[:, None]
        variances = np.maximum(dynamics.variance(self.returns**2, horizon), _FLOOR)
        shared = covariance.times(books)
        one = np.eye(len(variances))
        core = np.block([[books.T @ shared + np.diag(variances), -one], [-one, 0 * one]])
        return covariance.plus(np.hstack([along, shared]), core)

    def note(self, labels: Names, notes: Notes) -> None:
        parts = np.sum(self.vectors**2, axis=1)
        named = np.argsort(-parts)[: np.count_nonzero(parts > 0.2 * parts.max())]
        notes.warn(
            f"Other series nearly replicate these, as members do an index: {names(labels, named, 10)}. The forecast "
            "keeps that relation, so the inverse of the matrix is sensitive to it.",
            "Keep them to measure a book's risk. Drop the redundant ones before you optimise.",
        )


def find_relations(returns: Array) -> Relations | None:
    """Find the least eigenvalues of the correlation of T x N ``returns``, if they stand clear of all the others."""
    seen = ~np.isnan(returns)
    chosen = np.flatnonzero(seen.mean(axis=0) > 0.9)
    if seen[:, chosen].all(axis=1).mean() < 0.5:
        chosen = np.flatnonzero(seen.all(axis=0))
    rows = returns[seen[:, chosen].all(axis=1)][:, chosen]
    varying = np.ptp(rows, axis=0) > 0
    chosen = chosen[varying]
    rows = rows[:, varying]
    if len(chosen) < 2 or len(rows) < 2 * _SPARE_ROWS:
        return None
    scores, unit, size = standard_scores(rows)
    damped = scores / size  # a whole row may be scaled without harm to a relation
    lengths = np.linalg.norm(damped, axis=0)
    damped /= lengths
    if len(chosen) > min(0.8 * len(rows), len(rows) - _SPARE_ROWS, _MOST_SERIES):
        # Too many for the rows: search those nearest to the market, as funds and indices are.
        nearest = np.argsort(-np.abs(damped.sum(axis=1) @ damped))[: min(len(rows) // 2, _MOST_SERIES)]
        chosen = chosen[nearest]
        unit = unit[nearest]
        lengths = lengths[nearest]
        damped = damped[:, nearest]
        scores = scores[:, nearest]
    values, vectors = np.linalg.eigh(damped.T @ damped)
    # Fitting lowers a relation's variance by this factor in these rows, and raises it as much in new ones.
    free = 1 - len(chosen) / len(rows)
    clear = (values[:-1] < _LARGEST * free**2) & (values[1:] > _GAP * np.maximum(values[:-1], 1e-12))
    if not clear.any():
        return None
    vectors = vectors[:, : np.flatnonzero(clear)[-1] + 1]
    lengths = lengths / np.sqrt(len(rows))
    books = np.zeros((returns.shape[1], vectors.shape[1]))
    scale = np.ones(returns.shape[1])
    books[chosen] = vectors
    scale[chosen] = unit * lengths
    return Relations(books, scale, scores / lengths @ vectors / np.sqrt(free))
