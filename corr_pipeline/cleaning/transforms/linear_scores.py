"""Normal scores, less the confounds.

A strong or skewed confound makes a series far from normal, so its plain scores bend the confound's effect, and a
regression leaves some of that in every series. The model here is that some rising function of the series is linear in
the confounds, with normal errors. That function is fitted by maximum likelihood, as Box and Cox (1964) fit a power. It
is piecewise linear in the plain scores, so the result still depends on ranks alone.

Ties, and errors that no function makes normal, leave a curve in the residuals. That is taken out too.
"""

import numpy as np
import scipy

from corr_pipeline.cleaning.observe.confounds import Basis, Confounds
from corr_pipeline.estimators.base import Array

_FEWEST_DOF = 30  # below which the plain scores are regressed
_STRONG = 0.1  # the share of a series' variance from which the confounds bend its scores
_MOST_TIED = 0.1  # of a series' values in one tie. The likelihood is that of a continuous series.
_CLOSEST_KNOTS = 0.25  # standard deviations
_OWN_KNOTS = 4  # values at either end, between which a skewed confound leaves wide and uneven gaps
_CURVE_KNOTS = scipy.special.ndtr(np.arange(-2.5, 3))  # quantiles of the fitted values
_CURVE_P_VALUE = 0.05
_MOST_STEPS = 50


def residual_scores(scores: Array, confounds: Confounds, weights: Array) -> Array:
    """Return what the confounds leave of T x N normal scores with gaps, on the scale where they act linearly."""
    residuals = scores.copy()
    for cells, basis in confounds.bases(scores, weights):
        residuals[cells] = np.hstack([_residuals(series[:, None], basis) for series in scores[cells].T])
    return residuals


def _residuals(scores: Array, basis: Basis) -> Array:
    """Treat one series, as a T x 1 array."""
    residuals = scores - basis.fitted(scores)
    dof = len(scores) - basis.size
    if dof < _FEWEST_DOF:
        return residuals
    explained = 1 - np.sum((residuals * basis.root) ** 2) / dof / np.cov(scores[:, 0], aweights=basis.root[:, 0] ** 2)
    levels, counts = np.unique(scores, return_counts=True)
    if explained > _STRONG and counts.max() <= _MOST_TIED * len(scores):
        scores = _straightened(scores, levels, basis, dof)
        residuals = scores - basis.fitted(scores)
    return residuals - _curve(residuals, scores - residuals, basis, dof)


def _straightened(scores: Array, levels: Array, basis: Basis, dof: int) -> Array:
    """Return the likeliest rising function of the scores, whose distinct values are ``levels``."""
    step = max(_CLOSEST_KNOTS, 5 / np.sqrt(dof))
    grid = np.linspace(levels[0], levels[-1], int(np.ptp(levels) / step) + 2)
    nearest = levels[np.abs(levels[:, None] - grid).argmin(axis=0)]
    knots = np.unique(np.r_[levels[:_OWN_KNOTS], nearest, levels[-_OWN_KNOTS:]])
    ramps = np.clip(scores - knots[:-1], 0, np.diff(knots))
    left = (ramps - basis.fitted(ramps)) * basis.root
    # The ridge bounds a step between groups that do not overlap, which the confounds explain in full.
    scatter = left.T @ left / dof + np.diag(1e-6 * ramps.var(axis=0))
    return ramps @ _likeliest_slopes(scatter, np.diff(scipy.special.ndtr(knots)))[:, None]


def _likeliest_slopes(scatter: Array, shares: Array) -> Array:
    """Minimise b'Ab / 2 − Σ s log b, for the ramps' residual ``scatter`` A and their ``shares`` s of the rows."""
    slopes = np.full(len(shares), scatter.sum() ** -0.5)
    for _ in range(_MOST_STEPS):
        gradient = scatter @ slopes - shares / slopes
        change = np.linalg.solve(scatter + np.diag(shares / slopes**2), -gradient) / slopes
        slopes *= 1 + change / max(1, -2 * change.min())  # Newton's step, which may halve a slope at most
        if np.abs(change).max() < 1e-6:
            break
    return slopes


def _curve(residuals: Array, fitted: Array, basis: Basis, dof: int) -> Array | float:
    """Return the residuals' regression on a spline of the fitted values, if it passes Ramsey's (1969) test."""
    hinges = np.maximum(fitted - np.quantile(fitted, _CURVE_KNOTS), 0)
    vectors, strengths, _ = np.linalg.svd((hinges - basis.fitted(hinges)) * basis.root, full_matrices=False)
    vectors = vectors[:, strengths > 1e-6]
    if not (size := vectors.shape[1]):  # one category's means are any function of themselves already
        return 0.0
    rooted = residuals * basis.root
    coordinates = vectors.T @ rooted
    share = min(np.sum(coordinates**2) / (np.sum(rooted**2) + 1e-300), 1)
    p_value = scipy.special.betainc((dof - size) / 2, size / 2, 1 - share)
    return vectors @ coordinates / basis.root if p_value < _CURVE_P_VALUE else 0.0
