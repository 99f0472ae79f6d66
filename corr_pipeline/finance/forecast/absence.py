"""Series that are away from the market: suspended, delisted, or only just listed.

Such a series' last returns may have been calm, and with each day they say less of what it will do when it trades again.
It would draw an optimiser, which cannot even buy it. So it gets risk of its own, which grows smoothly while it is away
and fades once it is back.
"""

from collections.abc import Sequence

import numpy as np

from corr_pipeline.cleaning.forms import unit_columns
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array

LONGEST_HOLIDAY = 5  # rows
FEWEST_PEERS = 3  # series that show a class's level of volatility, whatever any one of them does
_HALF_LIFE = 15  # of a row's weight, in rows
_NEGLIGIBLE = 0.1  # of that weight


def _away(returns: Array) -> np.ndarray:
    """Mark the cells of T x N returns at which a series has had no value for longer than a holiday."""
    rows = np.arange(len(returns))[:, None]
    last_seen = np.maximum.accumulate(np.where(np.isnan(returns), -1, rows))
    return rows - last_seen > LONGEST_HOLIDAY


def stopped_series(returns: Array) -> np.ndarray:
    """Return the positions of the series that are away in the last row."""
    return np.flatnonzero(_away(returns)[-1])


def absence(returns: Array) -> Array:
    """Return how much of the recent past each of N series has been away, from 0 to 1."""
    weights = 0.5 ** (np.arange(len(returns))[::-1] / _HALF_LIFE)
    share = weights @ _away(returns) / weights.sum()
    return np.maximum(share - _NEGLIGIBLE, 0) / (1 - _NEGLIGIBLE)


def with_risk_of_absence(covariance: Updated, returns: Array, classes: Sequence[np.ndarray]) -> Updated:
    """Add to each series' variance its ``absence`` times the median variance of its class, given by positions."""
    shares = absence(returns)
    absent = np.flatnonzero(shares)
    if not absent.size:
        return covariance
    variances = covariance.diagonal()
    typical = np.full(len(variances), np.median(variances))
    for members in classes:
        if len(members) >= FEWEST_PEERS:
            typical[members] = np.median(variances[members])
    return covariance.plus(unit_columns(len(variances), absent), np.diag((shares * typical)[absent]))
