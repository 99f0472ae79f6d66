"""What the horizon changes: how far today's volatility has reverted, and how much of a late move has arrived."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from corr_pipeline.cleaning.notes import Labels
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.spacing import spacing

_MONTH = 21  # trading days
_MOST_LAGS = 8
_LEAST_LAG = 0.15  # a correlation


@dataclass(frozen=True)
class Dynamics:
    """How volatility and loadings move. The constants were chosen on real panels: see docs/markets.md.

    Attributes:
        half_life: of a row's weight in the recent variance, in rows.
        share: of the recent variance in the next row's. The rest is the mean over all the rows.
        reversion: the number of rows ahead in which that share halves.
        asymmetry: a market's fall counts 1 + this times its square, and a rise 1 − this.
        margin: the factor on what the markets leave, whose variance bursts upwards more often than a window shows.
        drift: the largest share of the way to their mean that loadings are taken to move.
    """

    half_life: float = 5.0
    share: float = 0.8
    reversion: float = 25.0
    asymmetry: float = 0.7
    margin: float = 1.08
    drift: float = 0.3

    def variance(self, squares: Array, horizon: int, signs: Array | float = 0.0) -> Array:
        """Forecast the mean square over ``horizon`` rows, for each column of T x k ``squares`` with NaN for gaps.

        This is the forecast of a GJR-GARCH model with fixed constants, whose long-run level is the columns' mean.
        """
        seen = ~np.isnan(squares)
        usual = np.nanmean(squares, axis=0)
        shocks = squares * (1 - self.asymmetry * signs)
        shocks = np.where(seen, shocks * usual / (np.nanmean(shocks, axis=0) + 1e-300), usual)
        weights = 0.5 ** (np.arange(len(squares))[::-1] / self.half_life)
        keep = 0.5 ** (1 / self.reversion)
        left = (1 - keep**horizon) / (horizon * (1 - keep))
        return usual + self.share * left * (weights @ shocks / weights.sum() - usual)


DYNAMICS = Dynamics()


def rows_in_a_month(index: Labels) -> int:
    """Return the default horizon. Rows without dates are taken for trading days."""
    found = spacing(index)
    return _MONTH if found is None or found.name == "daily" else max(round(found.rows_per_year / 12), 1)


def lagged_correlation(returns: Array, horizon: int) -> Array:
    """Return what lags add to the k x k correlation of T x k returns, once they are summed over ``horizon`` rows."""
    own = np.eye(returns.shape[1], dtype=bool)
    added = _sum_of_lags(returns, horizon, lambda now, before: now.T @ before)
    added[own] = added[own].clip(0)  # a bounce is too fickle to lower a forecast
    return added + added.T


def variance_ratios(returns: Array, horizon: int) -> Array:
    """Return the variance of each series' sum over ``horizon`` rows, over what independent rows would give."""
    return 1 + 2 * _sum_of_lags(returns, horizon, lambda now, before: np.sum(now * before, axis=0)).clip(0)


def _sum_of_lags(returns: Array, horizon: int, product: Callable[[Array, Array], Array]) -> Array:
    """Σ (1 − k / horizon) ρₖ, as in Newey and West's estimate, over the first lags k as long as they stand out."""
    scores = np.nan_to_num(np.clip(returns / (np.nanmean(np.abs(returns), axis=0) + 1e-300), -4, 4))
    scores /= np.linalg.norm(scores, axis=0) + 1e-300
    total = np.zeros_like(product(scores[:1], scores[:1]))
    lasting = np.True_
    # Chance should pass the first lag of none of the entries. Once that has passed, two standard errors will do.
    errors = np.sqrt(2 * np.log(50 * total.size)), 2
    for lag in range(1, min(horizon, _MOST_LAGS + 1, len(scores))):
        now = scores[lag:]
        before = scores[:-lag]
        correlation = product(now, before)
        error = np.sqrt(product(now**2, before**2))
        lasting = lasting & (np.abs(correlation) > np.maximum(errors[lag > 1] * error, _LEAST_LAG))
        if not lasting.any():
            break
        total += lasting * (1 - lag / horizon) * correlation
    return total
