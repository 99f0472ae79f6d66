"""Each series' strongest correlations, found a strip of the matrix at a time."""

import numpy as np

from corr_pipeline.cleaning.forms import Matrix, columns, strips
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import MAX_CELLS


def strongest_partners(matrix: Matrix, n_features: int, series: np.ndarray, count: int) -> tuple[np.ndarray, Array]:
    """Return the positions and correlations of the ``count`` partners of M series, as M x count, strongest first."""
    if 3 * len(series) * count > MAX_CELLS:
        raise CorrPipelineError(f"A list of {len(series) * count:,} pairs is too long. Ask for fewer partners.")
    partners = np.empty((len(series), count), dtype=np.intp)
    correlations = np.empty((len(series), count))
    for rows in strips(len(series)):
        strip = np.ascontiguousarray(columns(matrix, n_features, series[rows]).T)
        weakness = -np.abs(strip)
        weakness[np.arange(len(strip)), series[rows]] = 1  # no series is its own partner
        best = np.argpartition(weakness, count, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(weakness, best, axis=1))
        partners[rows] = np.take_along_axis(best, order, axis=1)
        correlations[rows] = np.take_along_axis(strip, partners[rows], axis=1)
    return partners, correlations
