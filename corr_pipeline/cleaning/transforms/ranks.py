"""A series' values by their order alone: as normal scores, or as the answers of a rating scale."""

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array

MOST_ANSWERS = 11  # a scale from 0 to 10


def _quantiles(series: Array, weights: Array) -> Array:
    """Return rank / (n + 1) for n values, with the mean rank for ties. A weighted row spans its share of the ranks."""
    positions = np.unique(series, return_inverse=True)[1]
    spans = np.bincount(positions, weights) * len(series) / weights.sum()
    return ((spans.cumsum() - spans / 2 + 0.5) / (len(series) + 1))[positions]


def normal_scores(values: Array, weights: Array) -> Array:
    """Return van der Waerden's scores Φ⁻¹(rank / (n + 1)) of T x N values, with their gaps left as they are."""
    scores = np.full(values.shape[::-1], np.nan)
    for series, target in zip(values.T, scores, strict=True):
        seen = ~np.isnan(series)
        target[seen] = scipy.special.ndtri(_quantiles(series[seen], weights[seen]))
    return scores.T


def answers(values: Array, weights: Array) -> tuple[np.ndarray, list[int]]:
    """Number each series' distinct values from zero, with -1 for a gap.

    A series with more values than a rating scale has is cut at its quantiles, which leaves its latent correlations as
    they are. The positions of those series are returned too.
    """
    numbered = np.full(values.shape, -1, np.int8)
    cut = []
    for column, series in enumerate(values.T):
        seen = ~np.isnan(series)
        distinct, positions = np.unique(series[seen], return_inverse=True)
        if len(distinct) > MOST_ANSWERS:
            bins = np.floor(_quantiles(series[seen], weights[seen]) * MOST_ANSWERS)
            positions = np.unique(bins, return_inverse=True)[1]
            cut.append(column)
        numbered[seen, column] = positions
    return numbered, cut
