"""From the cleaned covariance of the past to that of the coming rows, through each class's market.

The covariance is split into B F B' + R: the markets' own covariance F, the series' loadings B on them, and the rest.

1. R takes each class's forecast level, and a smoothed series the variance of its sums.
2. F takes each market's forecast variance, and the correlations of their sums.
3. An optimiser hedges on the loadings that were measured. Those then move, mostly towards their class's mean, and
   leave it with a risk that the covariance denied. So the forecast is a mixture of two futures, one with the loadings
   B and one with B + D, in which the uncertain ones are alike. With the second's chance s, that adds

       s (B F D' + D F B' + D F D')

Loadings are in the units of the returns, so this depends on the series' scales and signs.
"""

import numpy as np

from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.classes import AssetClass
from corr_pipeline.finance.forecast.horizon import Dynamics, lagged_correlation, variance_ratios
from corr_pipeline.finance.forecast.preparation import standard_scores

_BLOCKS = 6  # of rows, between which loadings are compared
_DRIFT_PER_VARIANCE = 10.0
_CERTAIN = 6.0  # a loading moves less once the market explains this many times the variance that it leaves
_LEAST_EIGENVALUE = 0.02  # of the markets' correlation, which lags alone could make indefinite


def look_ahead(
    covariance: Updated, returns: Array, classes: list[AssetClass], horizon: int, dynamics: Dynamics
) -> Updated:
    """Return the covariance of one row, averaged over ``horizon`` rows after T x N ``returns`` with NaN for gaps."""
    rows = np.empty_like(returns)
    weights = np.zeros((returns.shape[1], len(classes)))
    markets = np.empty((len(returns), len(classes)))
    for k, (members, mix) in enumerate(classes):
        scores, unit, size = standard_scores(returns[:, members])
        rows[:, members] = np.where(np.isnan(returns[:, members]), np.nan, unit * scores.clip(-10 * size, 10 * size))
        weights[members, k] = mix
        markets[:, k] = len(mix) * _mean(rows[:, members] * mix)

    factors = np.sqrt(variance_ratios(rows, horizon))
    shared = covariance.times(weights)
    variances = covariance.diagonal()
    for k, (members, mix) in enumerate(classes):
        if len(members) > 1:
            variance = shared[members, k] @ mix
            betas = shared[members, k] / variance
            residuals = (rows[:, members] - np.outer(markets[:, k], betas)) * mix
            cleaned = max(np.mean((variances[members] - betas**2 * variance) * mix**2), 1e-12 * variance)
            factors[members] *= np.sqrt(np.clip(_level(residuals, horizon, dynamics) / cleaned, 0.1, 100))
    covariance = covariance.scaled_by(factors)

    shared = covariance.times(weights)
    past = weights.T @ shared
    loadings = np.linalg.solve(past, shared.T).T
    coming = _coming(past, markets, horizon, dynamics)
    own = np.maximum(covariance.diagonal() - np.sum(loadings * shared, axis=1), 1e-12 * covariance.diagonal())
    moves = np.zeros_like(loadings)
    shares = np.zeros(len(classes))
    for k, (members, mix) in enumerate(classes):
        if len(members) > 2:
            signs = np.sign(mix)
            noise = own[members] / past[k, k]
            move, share = _drift(rows[:, members] * signs, markets[:, k], loadings[members, k] * signs, noise)
            moves[members, k] = move * signs
            shares[k] = min(share, dynamics.drift)
    # Each class's loadings move or stay independently of the others'.
    mean = coming * shares
    spread = coming * np.outer(shares, shares) + np.diag(np.diag(coming) * shares * (1 - shares))
    return covariance.plus(np.hstack([loadings, moves]), np.block([[coming - past, mean], [mean.T, spread]]))


def _mean(values: Array) -> Array:
    """Each row's mean over the series that it has, or NaN."""
    counts = np.sum(~np.isnan(values), axis=1)
    return np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan)


def _level(residuals: Array, horizon: int, dynamics: Dynamics) -> float:
    """Forecast the mean square of T x n residuals. Their mean size times it better: one jump hardly moves that."""
    sizes = _mean(np.abs(residuals)) ** 2
    sizes *= np.nanmean(residuals**2) / (np.nanmean(sizes) + 1e-300)
    return dynamics.margin * float(dynamics.variance(sizes, horizon))


def _coming(past: Array, markets: Array, horizon: int, dynamics: Dynamics) -> Array:
    """Forecast the K x K covariance of T x K markets, whose cleaned covariance is ``past``."""
    correlation = past / np.sqrt(np.outer(np.diag(past), np.diag(past)))
    values, vectors = np.linalg.eigh(correlation + lagged_correlation(markets, horizon))
    least = min(_LEAST_EIGENVALUE, np.linalg.eigvalsh(correlation)[0])
    variances = dynamics.variance(markets**2, horizon, np.sign(markets))
    root = np.sqrt(np.maximum(variances, 1e-3 * np.diag(past)))[:, None] * vectors * np.sqrt(np.maximum(values, least))
    return root @ root.T


def _drift(rows: Array, market: Array, betas: Array, noise: Array) -> tuple[Array, float]:
    """Return how far each of a class's n betas may move, and the chance that they do.

    ``noise`` is each series' own variance over the market's. With little of it, as in a fund, the beta is certain.
    The chance grows with how much a portfolio that bets on the differences between betas has seen its own beta change
    between blocks of the T x n ``rows``. In a market that never changes, it is near zero.
    """
    uncertain = np.minimum(_CERTAIN * noise / np.maximum(betas, np.median(betas)) ** 2, 1) ** 2
    bet = uncertain / noise * (betas - np.average(betas, weights=uncertain / noise))
    market = np.nan_to_num(market)
    earned = np.where(np.isnan(rows), np.outer(market, betas), rows) @ bet / (bet @ betas + 1e-300)
    starts = np.unique(np.arange(_BLOCKS) * len(rows) // _BLOCKS)
    exposures = np.add.reduceat(earned * market, starts)
    squares = np.add.reduceat(market**2, starts)
    change = np.var(np.clip(exposures[squares > 0] / squares[squares > 0], -10, 10))
    return uncertain * (np.average(betas, weights=uncertain) - betas), _DRIFT_PER_VARIANCE * float(change)
