"""Cash at a fixed rate, whose returns vary only because its price was stored with few digits."""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.recognition import moves_like_returns, unit_of_returns

_LARGEST_RATE = 0.02  # for one row
_RATE_OVER_RANGE = 0.15  # cash earns less in a row than this share of half the range of a typical asset's returns


def fixed_rates(returns: Array) -> np.ndarray:
    """Mark the series among T x N returns that have a small rate, and a still smaller error around it."""
    low = np.fmin.reduce(returns)
    high = np.fmax.reduce(returns)
    signed = (low < 0) & (high > 0)
    is_cash = np.zeros(len(low), dtype=bool)
    if signed.all() or 2 * signed.sum() < len(signed):
        return is_cash
    half_range = high / 2 - low / 2
    rate = np.maximum(np.abs(low), np.abs(high))
    usual_range = np.median(half_range[signed])
    is_small = (rate < min(_LARGEST_RATE, _RATE_OVER_RANGE * usual_range)) & (half_range < 0.01 * usual_range)
    for column in np.flatnonzero(~signed & is_small):
        rates = returns[~np.isnan(returns[:, column]), column]
        # The errors of rounded prices cancel from row to row, where real changes add up.
        cancel = len(rates) >= 50 and np.ptp(np.cumsum(rates - rates.mean())) <= 3 * half_range[column]
        is_cash[column] = cancel or half_range[column] < 0.02 * rate[column]
    return is_cash


def with_cash_constant(values: Array, known_returns: bool) -> Array:
    """Return T x N values with the rounding errors taken out of any cash, if they are returns in decimals."""
    if not (is_cash := fixed_rates(values)).any():
        return values
    if not known_returns and not (unit_of_returns(values) == 1 and moves_like_returns(values)):
        return values
    return np.where(is_cash & ~np.isnan(values), np.fmax.reduce(values), values)
