"""How close the matrix comes to that of the unseen rows, and how often its intervals hold it."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import stats

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.evidence.methods import OURS, PEER_MATRICES, whole_matrix
from corr_pipeline.evidence.tables import Table
from corr_pipeline.evidence.trials.base import Draw, Measures, Score, draws, pairs
from corr_pipeline.losses import gaussian_loss

ROW_COUNTS = (20, 60, 200)
MOST_SERIES = 60
N_DRAWS = 2
PEERS = ("sample", "linear", "oas", "qis", "graphical-lasso")
LEVEL = 0.9
# The unseen rows are a noisy truth. A table must have so many times the sample's rows, and more for coverage.
LEAST_MULTIPLE = 4
LEAST_MULTIPLE_FOR_INTERVALS = 10
STRONGEST_SHARE = 0.1


def run(rng: Generator, table: Table, weights: Weights) -> Iterator[Score]:
    for n_rows in ROW_COUNTS:
        if len(table.values) >= LEAST_MULTIPLE * n_rows:
            for draw in draws(rng, table, n_rows, MOST_SERIES, N_DRAWS):
                yield from _scores(draw, weights)


def _scores(draw: Draw, weights: Weights) -> Iterator[Score]:
    n_rows, n_series = draw.seen.shape

    @cache
    def cleaned() -> Cleaned:
        return clean_quietly(draw.seen, model=weights)

    def distances(method: str) -> Measures:
        scale = draw.seen.std(axis=0, ddof=1)
        if method == OURS:
            scale[cleaned().kept] = cleaned().scale
        matrix = PEER_MATRICES[method](draw.seen) if method in PEERS else whole_matrix(cleaned(), n_series)
        relative = scale / draw.unseen.std(axis=0)
        return {
            "squared_error": draw.squared_error(matrix),
            "loss": _loss(matrix, draw.truth),
            "covariance_loss": _loss(matrix * np.outer(relative, relative), draw.truth),
        }

    def coverage(method: str) -> Measures:
        return _coverage(draw.truth, *(_interval(cleaned(), n_series) if method == OURS else fisher(draw.seen)))

    yield from draw.scores("matrix", [OURS, "kept-variances", *PEERS], distances)
    if len(draw.table.values) >= LEAST_MULTIPLE_FOR_INTERVALS * n_rows:
        yield from draw.scores("intervals", [OURS, "fisher"], coverage)


def _loss(estimate: Array, truth: Array) -> float:
    """Return the negative log-likelihood of the unseen rows, which is infinite under a singular matrix."""
    try:
        loss = gaussian_loss(estimate, truth)
        np.linalg.cholesky(estimate)
    except np.linalg.LinAlgError:
        return np.inf
    return loss if np.isfinite(loss) else np.inf


def _interval(cleaned: Cleaned, n_series: int) -> tuple[Array, Array]:
    """Return the interval of each pair. A series that was dropped gets the single point zero."""
    ends = np.zeros((2, n_series, n_series))
    for end, found in zip(ends, cleaned.interval(LEVEL), strict=True):
        end[np.ix_(cleaned.kept, cleaned.kept)] = found
    return ends[0], ends[1]


def fisher(rows: Array) -> tuple[Array, Array]:
    """Return the textbook interval of each correlation, from Fisher's z transform."""
    centre = np.arctanh(np.corrcoef(rows, rowvar=False) * (1 - 1e-12))
    half = stats.norm.ppf((1 + LEVEL) / 2) / np.sqrt(len(rows) - 3)
    return np.tanh(centre - half), np.tanh(centre + half)


def _coverage(truth: Array, low: Array, high: Array) -> Measures:
    held = pairs((low - 1e-6 <= truth) & (truth <= high + 1e-6))  # rounding must not decide an exact relation
    strength = np.abs(pairs(truth))
    strongest = strength >= np.quantile(strength, 1 - STRONGEST_SHARE)
    return {
        "coverage": float(held.mean()),
        "strongest_coverage": float(held[strongest].mean()),
        "width": float(pairs(high - low).mean()),
    }
