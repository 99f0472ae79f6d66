"""What one covariance matrix earns over the period that follows it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.backtest.bias import PORTFOLIOS
from corr_pipeline.losses import marginal_terms

MAX_CONDITION = 1e10  # past this, the portfolio is decided by rounding


@dataclass(frozen=True)
class Holding:
    """A minimum-variance portfolio that was held for one period.

    Attributes:
        weights: one for each asset, summing to 1.
        returns: the portfolio's return in each row of the period, before costs.
        predicted_volatility: sqrt(w'Cw) for the weights w and the covariance C.
        log_likelihood: the Gaussian log-density of the assets' observed returns, summed over the period.
        scores: for each kind of portfolio in ``bias.PORTFOLIOS``, r'w / sqrt(w'Cw) for each row r and each of its w.
    """

    weights: Array
    returns: Array
    predicted_volatility: float
    log_likelihood: float
    scores: dict[str, Array]


def hold_portfolio(covariance: Array, mean: Array, future: Array, signals: Array, long_only: bool = False) -> Holding:
    """Hold the fully invested portfolio of least variance through the rows of ``future``.

    A missing return earns nothing. ``signals`` are N x k normal draws, for the portfolios that test predicted risk.
    A covariance that is singular, or so nearly singular that rounding decides its inverse, raises ``LinAlgError``.
    """
    precision, log_determinant = _invert(covariance)
    unscaled = _long_only_direction(covariance) if long_only else precision.sum(axis=1)
    weights = unscaled / unscaled.sum()
    tested = (weights[:, None], precision @ signals, np.ones((len(weights), 1)), signals - signals.mean(axis=0))
    earned = np.nan_to_num(future)
    scores = [earned @ w / np.sqrt(np.sum(w * (covariance @ w), axis=0)) for w in tested]
    distances, corrections = marginal_terms(future - mean, precision)
    counts = np.sum(~np.isnan(future), axis=1)
    return Holding(
        weights=weights,
        returns=earned @ weights,
        predicted_volatility=float(np.sqrt(weights @ covariance @ weights)),
        log_likelihood=-0.5 * float(np.sum(distances + corrections + log_determinant + counts * np.log(2 * np.pi))),
        scores=dict(zip(PORTFOLIOS, scores, strict=True)),
    )


def _long_only_direction(covariance: Array) -> Array:
    """Return the long-only weights of least variance, up to a factor.

    They are the v >= 0 that minimises v'Cv - 2 sum(v). With C = U'U that is the non-negative least-squares problem
    |Uv - b|, where U'b is a vector of ones. It is solved on the correlation, so that the assets' units do not matter.
    """
    scale = np.sqrt(np.diag(covariance))
    upper = linalg.cholesky(covariance / np.outer(scale, scale), check_finite=False)
    target = linalg.solve_triangular(upper, scale.min() / scale, trans="T", check_finite=False)
    return optimize.nnls(upper, target, maxiter=30 * len(scale))[0] / scale


def _invert(covariance: Array) -> tuple[Array, float]:
    """Return the precision and the covariance's log-determinant. The series' units do not affect singularity."""
    if not np.isfinite(covariance).all() or (np.diag(covariance) <= 0).any():
        raise linalg.LinAlgError
    scale = np.sqrt(np.diag(covariance))
    scales = np.outer(scale, scale)
    correlation = covariance / scales
    factor = linalg.cholesky(correlation, check_finite=False)
    upper, _ = linalg.lapack.dpotri(factor)
    inverse = upper + np.triu(upper, 1).T
    if not np.linalg.norm(correlation, 1) * np.linalg.norm(inverse, 1) < MAX_CONDITION:
        raise linalg.LinAlgError
    return inverse / scales, 2 * float(np.log(np.diag(factor) * scale).sum())
