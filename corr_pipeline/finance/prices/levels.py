"""Telling prices from other positive series that drift, such as a population, the weather or sorted measurements."""

import re
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.recognition import on_trading_days

_MOST_ROWS = 1000
_MOST_SERIES = 40
_LEAST_MOVES = 10  # of a series, for its steps to show anything
_LONGEST_SPAN = 12  # steps, over which a yearly cycle in monthly rows cancels
_SURE = 2.5  # standard errors that are allowed where dates or names speak for prices
_UNSURE = 1.2
_PRICE_NAME = re.compile(r"(?i:price|close|\bnav\b| equity$| index$| curncy$)|^\^\w+$|^[A-Z\d]{1,6}[.=/-][A-Z]{1,4}$")
_TICKER = re.compile(r"[A-Z]{2,6}")


class _Walk(NamedTuple):
    """How the log of a series moves. A random walk has no ``memory`` or ``drift``, and a ``variance_ratio`` of one."""

    n_moves: float
    memory: float  # the correlation of each move with the next
    variance_ratio: float  # of several moves together, to as many single ones (Lo and MacKinlay, 1988)
    drift: float  # the mean move, in standard deviations
    size: float  # of the median move


def plainly_prices(levels: Array, dates: Any, labels: Any) -> bool:
    """Tell whether T x N positive series that wander are prices, given their ``DatetimeIndex`` and labels or None.

    They are if most are named as prices, or have trading days for dates and do not plainly return to a mean.
    Otherwise they must move as random walks do, and the less their dates and names say, the more closely.
    """
    names = [] if labels is None else [str(label) for label in labels[:_MOST_SERIES]]
    if 2 * sum(bool(_PRICE_NAME.search(name)) for name in names) > len(names):
        return True
    has_tickers = 3 * sum(bool(_TICKER.fullmatch(name)) for name in names) > 2 * len(names)
    columns = levels[:, :: levels.shape[1] // _MOST_SERIES + 1].T
    walks = [walk for walk in map(_walk, columns) if walk is not None]
    if on_trading_days(dates):
        return 2 * sum(walk.variance_ratio < 0.3 - 2 / walk.n_moves**0.5 for walk in walks) <= len(walks)
    is_frequent = dates is not None and np.median(np.abs(np.diff(dates.to_numpy("datetime64[D]")))).astype(int) < 100
    if not walks:
        return bool(dates is not None and (has_tickers or is_frequent) and len(levels) <= _LEAST_MOVES + 1)
    typical = _Walk(*np.median(walks, axis=0))
    return _is_random(typical, _SURE if is_frequent or has_tickers else _UNSURE)


def looks_like_prices(values: Array, dates: Any, labels: Any) -> bool:
    """Tell whether any T x N observations are plainly prices."""
    columns = np.arange(0, values.shape[1], values.shape[1] // _MOST_SERIES + 1)
    is_positive = ~(values[:_MOST_ROWS, columns] <= 0).any(axis=0)
    if 2 * is_positive.sum() <= len(columns):
        return False
    levels = [column for column in columns[is_positive] if _wanders(values[:, column])]
    names = None if labels is None else labels[levels]
    return 4 * len(levels) > 3 * len(columns) and plainly_prices(values[:, levels], dates, names)


def _wanders(series: Array) -> bool:
    """Tell whether each value is much nearer to the next than to the others, as in a random walk of this length."""
    seen = series[np.isfinite(series)]
    if len(seen) <= _LEAST_MOVES:
        return False
    step = np.abs(np.diff(seen)).mean()
    spread = np.abs(seen - np.median(seen)).mean()
    return bool(step < np.clip(4 / np.sqrt(len(seen)), 0.2, 0.85) * spread)


def _walk(series: Array) -> _Walk | None:
    """Describe a series by the steps in which it moved, or return None if it has too few or mostly stands still."""
    steps = np.diff(np.log(series[np.isfinite(series) & (series > 0)][-_MOST_ROWS:]))
    moves = steps[steps != 0]
    if len(moves) < max(_LEAST_MOVES, len(steps) / 2):
        return None
    size, large = np.quantile(np.abs(moves), [0.5, 0.9])
    moves = moves.clip(-3 * large, 3 * large)  # a split or a wrong price is one move like any other
    centred = moves - moves.mean()
    variance = centred.var() + 1e-300
    span = min(_LONGEST_SPAN, len(moves) // 5)
    path = np.r_[0, np.cumsum(centred)]
    span_variance = np.mean((path[span:] - path[:-span]) ** 2) / (1 - span / len(moves))
    return _Walk(
        n_moves=len(moves),
        memory=np.mean(centred[1:] * centred[:-1]) / variance,
        variance_ratio=span_variance / (span * variance),
        drift=abs(moves.mean()) / np.sqrt(variance),
        size=size,
    )


def _is_random(walk: _Walk, errors: float) -> bool:
    """Tell whether a walk is that of a price, within some standard errors. Monthly means have a memory of 0.25."""
    noise = errors / np.sqrt(walk.n_moves)
    return bool(
        -0.12 - noise < walk.memory < 0.1 * errors + noise
        and abs(np.log(walk.variance_ratio + 1e-300)) < 0.4 + 3 * noise
        and walk.drift < 0.15 + noise
        and walk.size < 0.08 * errors
    )
