"""Series of which one is nearly a weighted sum of the others, so that the matrix's inverse is mostly rounding error.

Channels with a common reference, shares that sum to one and an index beside its members are like that. Such a relation
shows as a sample eigenvalue near zero, and its eigenvector names the series.
"""

from collections.abc import Set

import numpy as np

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.notes import Names, Notes, names
from corr_pipeline.estimators.base import Array, Sample

_TINY = 1e-4  # an eigenvalue below this is a relation, whatever the others are
# so is a small one that is this many times below the next
_SMALL = 0.02
_GAP = 30
_SPARE_ROWS = 6  # with fewer rows beyond the number of series, chance alone gives such eigenvalues


def _warn(labels: Names, positions: np.ndarray, notes: Notes) -> None:
    notes.warn(
        f"Nearly dependent series: {names(labels, positions, 12)}. One is almost a weighted sum of the others, as with "
        "a common reference, shares of a total, or an index beside its members. The correlations hold, but do not "
        "trust the inverse (precision, partial correlations, portfolio weights).",
        "Drop one series for each relation.",
    )


def note_collinearity(
    decomposition: Decomposition, sample: Sample, labels: Names, notes: Notes, twins: Set[int] = frozenset()
) -> None:
    """Name the series in each near relation, unless all are among the ``twins``, which have had their own warning.

    Rows with memory may span fewer dimensions than there are series. That shows as relations too, but among all of
    them, so such rows get only a relation among a few named.
    """
    n_features = len(decomposition.eigenvalues)
    n_samples = sample.n_samples_per_pair
    if few_only := n_samples < n_features + _SPARE_ROWS:
        n_samples *= sample.dependence.inflation
    if decomposition.n_implicit or n_features < 2 or n_samples < n_features + _SPARE_ROWS:
        return
    # Sampling alone pushes the least eigenvalue down by this factor.
    values = np.maximum(decomposition.eigenvalues, 1e-14) / (1 - np.sqrt(n_features / (n_samples - 1))) ** 2
    if values[0] > _SMALL:
        return
    lower = np.arange(max(n_features // 2, 1))
    gaps = np.flatnonzero((values[lower] < _SMALL) & (values[lower + 1] > _GAP * values[lower]))
    count = max(0 if few_only else np.count_nonzero(values < _TINY), gaps[-1] + 1 if gaps.size else 0)
    if not count:
        return
    weights = np.sum(decomposition.vectors[:, :count] ** 2, axis=1)
    chance = 25 * values[:count].sum() / (n_samples * values[min(count, n_features - 1)])
    involved = np.flatnonzero(weights > max(min(chance, weights.max() / 2), 0.003 / n_features))
    if few_only and len(involved) > n_features / 4:
        return
    if count > len(twins) or not set(np.flatnonzero(weights > 0.05).tolist()) <= twins:
        _warn(labels, involved[np.argsort(-weights[involved].round(1), kind="stable")], notes)


def note_constant_total(values: Array, scale: Array, labels: Names, notes: Notes) -> None:
    """With too few rows for the eigenvalues to show a relation, the commonest one still shows: a constant total."""
    if 4 <= len(values) < len(scale) + _SPARE_ROWS and np.var(values.sum(axis=1)) < 1e-4 * (scale @ scale):
        _warn(labels, np.arange(len(scale)), notes)
