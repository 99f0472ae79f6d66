"""Cleaning the variances: series in one unit borrow from each other, and series in different units do not.

A sample variance v with n degrees of freedom is taken as σ² χ²ₙ / n. Heavy tails lower n, so a variance that rests on
a few rare rows counts for little. The σ² of one unit are taken as draws from a scaled inverse χ² law with a level s and
a strength of a degrees of freedom, which gives the posterior mean (a s + n v) / (a + n − 2). Variances that are alike
make a large, and are drawn together. Unlike ones make it small, and are left nearly alone. A series that is unlike
all the others of its group is taken for a *stray* in a unit of its own, and neither borrows nor lends.

That is the moderated variance of Smyth (2004), "Linear models and empirical Bayes methods for assessing differential
expression in microarray experiments", averaged over a instead of taken at one estimate of it.
"""

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array, row_blocks

_STRENGTHS = np.geomspace(0.25, 250, 16)[:, None]  # of the prior, in degrees of freedom; all equally likely
_STEPS = 4  # of the search for the prior's level
_STRAY_DENSITY = 1e-4  # of a stray's log variance: one series in a thousand, anywhere in a range of ten
_OTHER_UNIT = 30  # a standard deviation this many times the next smaller one starts another unit
_KURTOSIS_ROWS = 10  # how many rows of its own the other series' kurtosis is worth to a series
_LEAST_KURTOSIS = 1.5  # a yes or no that is evenly split has 1, and its variance would pass for exact


def kurtosis_of(rows: Array, weights: Array | None = None) -> Array:
    """Return the kurtosis of each of N series that vary, which is 3 for a Gaussian one.

    Args:
        rows: T x N values in any units, with NaN for gaps.
        weights: T numbers, in proportion to which the rows count.
    """
    weights = np.ones(len(rows)) if weights is None else weights
    kurtosis = np.empty(rows.shape[1])
    for block in row_blocks(rows.shape[1], len(rows), 1 << 20):
        seen = ~np.isnan(rows[:, block])
        total = weights @ seen
        values = np.where(seen, rows[:, block], 0.0)
        deviations = (values - weights @ values / total) * seen
        squares = (deviations / np.abs(deviations).max(axis=0)) ** 2  # fourth powers in any unit could overflow
        kurtosis[block] = total * (weights @ squares**2) / (weights @ squares) ** 2
    return kurtosis


def clean_scales(
    scale: Array, n_samples: Array | float, precision_diagonal: Array, kurtosis: Array | None = None
) -> Array:
    """Return N cleaned standard deviations, which aim at the likelihood of new rows.

    Too small a variance costs more there than too large a one, so on few rows the result leans above the sample's.

    Args:
        scale: the N sample standard deviations, all positive.
        n_samples: how many independent rows each series is worth after gaps, weights and memory, or one such number.
        precision_diagonal: the diagonal of the inverse of the cleaned correlation matrix.
        kurtosis: from ``kurtosis_of``. None takes the rows for Gaussian, as for a matrix that comes alone.
    """
    n_rows = np.maximum(np.broadcast_to(n_samples, scale.shape), 3.0)
    dof = n_rows - 1
    if kurtosis is not None:
        dof = dof * 2 / (_steadied(kurtosis, n_rows) - 1)
    # A series that the others predict well has its scale tied to theirs, and moving it alone would break the relation.
    # With the correlations held fixed, the Fisher information on its log scale grows by this factor.
    dof = dof * (1 + precision_diagonal) / 2

    cleaned = np.empty(len(scale))
    for members in _by_unit(scale):
        unit = scale[members[len(members) // 2]]
        cleaned[members] = unit * np.sqrt(_posterior_mean((scale[members] / unit) ** 2, dof[members]))
    # One series may be unlike all the others, and a large value that it has shown is real. So no variance falls by
    # more than one standard error.
    cleaned = np.maximum(cleaned, scale / np.sqrt(1 + np.sqrt(2 / dof)))
    # The mean and the prior's level are estimates too, and each adds about 1 / T to the spread of a new row.
    return cleaned * np.sqrt(1 + 2 / n_rows)


def _steadied(kurtosis: Array, n_rows: Array) -> Array:
    """Undo the downward bias of the sample kurtosis, and on few rows draw it towards that of the other series."""
    unbiased = np.maximum(kurtosis * (n_rows + 1) / (n_rows - 1), _LEAST_KURTOSIS)
    return (n_rows * unbiased + _KURTOSIS_ROWS * unbiased.mean()) / (n_rows + _KURTOSIS_ROWS)


def _by_unit(scale: Array) -> list[np.ndarray]:
    """Return the positions of the series in each unit, by rising scale.

    Without this, one series in thousands would stop all the others from borrowing.
    """
    order = np.argsort(scale)
    steps = np.diff(np.log(scale[order]))
    return np.split(order, np.flatnonzero(steps > np.log(_OTHER_UNIT)) + 1)


def _posterior_mean(variance: Array, dof: Array) -> Array:
    """Return the expected true variances. Each 2-D array has a row for each strength, and a column for each series."""
    gammaln = scipy.special.gammaln
    total_dof = _STRENGTHS + dof
    own_squares = dof * variance
    normaliser = gammaln(total_dof / 2) - gammaln(_STRENGTHS / 2) - gammaln(dof / 2) + dof * np.log(own_squares) / 2

    def densities(prior_squares: Array) -> Array:
        """Those of the log variances under the prior, by Fisher's F law."""
        logs = _STRENGTHS * np.log(prior_squares) - total_dof * np.log(prior_squares + own_squares)
        return np.exp(normaliser + logs / 2)

    # Each step finds how far each series belongs with the others, and moves the level by Newton's method.
    # It starts from the quantile at which the prior has its level, which no stray can move far.
    ranks = scipy.special.chdtrc(_STRENGTHS, _STRENGTHS) * len(variance)
    prior_squares = _STRENGTHS * np.sort(variance)[ranks.astype(int)]
    for _ in range(_STEPS):
        density = densities(prior_squares)
        belonging = density / (density + _STRAY_DENSITY)
        prior_share = prior_squares / (prior_squares + own_squares)
        slope = np.sum(belonging * (_STRENGTHS - total_dof * prior_share), axis=1, keepdims=True)
        curvature = np.sum(belonging * total_dof * prior_share * (1 - prior_share), axis=1, keepdims=True)
        prior_squares = prior_squares * np.exp(np.clip(slope / (curvature + 1e-300), -1, 1))

    density = densities(prior_squares)
    belonging = density / (density + _STRAY_DENSITY)
    # Laplace's approximation integrates the level out. A few series would else look more alike than they are.
    level_information = np.sum(_STRENGTHS * dof / (total_dof + 2), axis=1)
    log_evidence = np.log(density + _STRAY_DENSITY).sum(axis=1) - np.log(level_information) / 2
    evidence = np.exp(log_evidence - log_evidence.max())

    borrowing = _mean(prior_squares + own_squares, total_dof)
    alone = _mean(own_squares, dof)
    return evidence @ (alone + belonging * (borrowing - alone)) / evidence.sum()


def _mean(squares: Array, dof: Array) -> Array:
    """Return the mean of a scaled inverse χ² law, but finite, which at two degrees of freedom it is not."""
    return squares / np.maximum(dof - 2, dof / 3)
