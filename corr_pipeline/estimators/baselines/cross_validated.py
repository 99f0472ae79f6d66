"""Cross-validated eigenvalues with isotonic regression (Bartz, 2016)."""

from collections.abc import Iterator

import numpy as np
import scipy

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Dependence, Estimate, Sample

_FOLDS = 10
_SERIAL_FOLDS = 6


def _folds(n_samples: int, dependence: Dependence) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each fold, the rows that are held out and the rows that the eigenvectors may not see.

    Dependent rows are held out in a few long runs, with a margin on either side, so that no row has a near copy among
    the others. Rows that are sorted by group are dealt out in turn, so that no group is held out whole.
    """
    everything = np.arange(n_samples)
    serial = dependence.order == "serial"
    count = min(_SERIAL_FOLDS if serial else _FOLDS, n_samples)
    if dependence.order == "grouped":
        yield from ((everything[first::count],) * 2 for first in range(count))
        return
    margin = int(min(dependence.inflation / 2, n_samples / 30)) if serial else 0
    for fold in np.array_split(everything, count):
        yield fold, everything[max(fold[0] - margin, 0) : fold[-1] + 1 + margin]


def estimate(sample: Sample) -> Estimate:
    """The variance of held-out rows along the eigenvectors of the other rows, made monotone."""
    rows = sample.observations
    if rows is None:
        raise CorrPipelineError("Method 'cv' needs the observations. Give the data itself, or choose another method.")
    n = sample.n_features
    variance = np.zeros(n)
    for fold, unseen in _folds(len(rows), sample.dependence):
        held = rows[fold]
        rest = np.delete(rows, unseen, axis=0)
        centre = rest.mean(axis=0)  # demeaned together, a held-out row would lie in the span of the others
        held = held - centre
        rest = rest - centre
        if len(rest) > n:
            vectors = np.linalg.eigh(rest.T @ rest)[1]
        else:
            vectors = np.linalg.svd(rest, full_matrices=False)[2][-2::-1].T  # the last one is null
        along = np.sum((held @ vectors) ** 2, axis=0)
        nulls = n - len(along)
        variance[nulls:] += along
        if nulls:
            variance[:nulls] += max(np.sum(held**2) - along.sum(), 0) / nulls
    cleaned = scipy.optimize.isotonic_regression(variance).x
    return Estimate.from_eigenvalues(cleaned * sample.eigenvalues.sum() / cleaned.sum())
