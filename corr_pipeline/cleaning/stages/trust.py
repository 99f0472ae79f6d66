"""Loosening relations that the next row may break.

A relation between skewed, rounded or filled-in series can hold in every row seen, and fail in the next. What T rows
have not shown still has a chance of about 1 / T. So a series gets up to 4 / T of variance of its own, as far as its
relation to the others rests on few rows. That is so where it, or its residual on them, has a high kurtosis, and where
its values repeat or lie on straight lines. Where a quarter of the series show such signs, the table has rare kinds of
rows, and all series get some. An exact relation among a few heavy-tailed series gets a little too, since new rows
shift their scales. An index beside its members has no such sign, and keeps its relation.
"""

import numpy as np

from corr_pipeline.cleaning.forms import Dense, Matrix, unit_columns
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.cliff import softened
from corr_pipeline.estimators.base import Array, Sample

_FEWEST_ROWS = 12
_CARRYING = 0.3  # the kurtosis, over T, at which a column is one row's work
_ENOUGH = 0.2  # of a series' residual variance counts towards its own, so loose relations stay as they are
# a residual variance, and series
_EXACT = 3e-4
_FEW = 10
_FURTHEST = 100  # times its variance so far: how much a residual that is seen to vary may yet grow


def _repeats(rows: Array, serial: bool) -> Array:
    """For each series, the chance that two rows tie or, in a time series, that three in a row lie on a line."""
    ordered = np.sort(rows, axis=0)
    places = np.arange(len(rows))[:, None]
    is_new = np.diff(ordered, axis=0, prepend=-np.inf) > 0
    ties = np.sum(places - np.maximum.accumulate(places * is_new), axis=0) * 2 / len(rows) ** 2
    if not serial:
        return ties
    straight = np.abs(np.diff(rows, 2, axis=0)) < 1e-3 * np.abs(np.diff(rows[1:], axis=0))
    return np.maximum(ties, straight.mean(axis=0))


def _carried(columns: Array, sizes: Array) -> Array:
    """For each of T x N columns, how far a few rows carry it: from 0 for Gaussian ones, to 1 for one row's work."""
    # a wild row breaks no relation
    n_samples = len(columns)
    squares = columns**2 / (sizes + sizes.mean())[:, None]
    kurtosis = n_samples * np.einsum("ij,ij->j", squares, squares) / (squares.sum(axis=0) ** 2 + 1e-300)
    excess = kurtosis - 3 - 2 * np.sqrt(24 / n_samples)  # beyond what chance gives Gaussian rows
    return np.clip(excess / (_CARRYING * n_samples), 0, 1)


def _are_among_few(matrix: Matrix, series: np.ndarray, n_features: int) -> np.ndarray:
    """Tell which of some series' regressions on the others involve only a few."""
    slopes = np.abs(matrix.solve(unit_columns(n_features, series)))
    return np.count_nonzero(slopes > 0.01 * slopes.max(axis=0), axis=0) < _FEW


def _own_variances(sample: Sample, rows: Array, matrix: Matrix, precisions: Array, largest: float) -> Array:
    """Return the variance of its own, up to ``largest``, that each series lacks."""
    sizes = np.einsum("ij,ij->i", rows, rows)
    jumps = _carried(matrix.solve(rows.T).T, sizes) * np.minimum(largest, _FURTHEST / precisions)
    signs = np.maximum(_carried(rows, sizes), _repeats(rows, sample.dependence.order == "serial"))
    own = np.maximum(jumps, largest * signs.clip(np.quantile(signs, 0.75) / 2))
    exact = np.flatnonzero(precisions > 1 / _EXACT)
    if not sample.gaussian and 0 < len(exact) < len(own) / 2:
        few = exact[_are_among_few(matrix, exact, len(own))]
        own[few] = np.maximum(own[few], largest / 16)
    return np.maximum(own - _ENOUGH / precisions, 0)


def run(sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    """Where the eigenvectors are kept, independent Gaussian rows go without this stage."""
    rows = sample.observations
    serial = sample.dependence.order == "serial"
    if rows is None or len(rows) < _FEWEST_ROWS:
        return fit
    if "pairs" not in fit.steps and sample.gaussian and not serial:
        return fit
    matrix = fit.matrix
    precisions = matrix.inverse_diagonal()
    largest = config.recipe.trust.unseen_variance / len(rows)
    if largest * precisions.max() > _ENOUGH:  # or else every series has enough variance of its own already
        own = _own_variances(sample, rows, matrix, precisions, largest)
        matrix = matrix.with_own(own) if own.any() else matrix
    may_have_cliff = "pairs" in fit.steps and np.median(precisions) > 1 / _EXACT
    if may_have_cliff and (soft := softened(matrix.dense(), len(rows))) is not None:
        matrix = Dense(soft)
    return fit if matrix is fit.matrix else fit.after(matrix, "trust")
