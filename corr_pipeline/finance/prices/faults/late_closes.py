"""Markets that close at different hours, or a fund that is priced a day late.

Part of a day's news then reaches some series in the next row, and their correlation with the others looks too low.
"""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import History
from corr_pipeline.finance.prices.spacing import spacing

_FEWEST_ROWS = 60
_MOST_CELLS = 1_000_000
_LEAST_LAG = 0.2  # a correlation; small shares trail large ones by less than this
_STANDARD_ERRORS = 4.0


def check(history: History) -> None:
    """Name the series whose returns follow the other series' returns of the row before."""
    frequency = spacing(history.index)
    if frequency and frequency.name not in ("daily", "intraday"):
        return
    n_samples, n_features = history.values.shape
    first = max(n_samples - max(_MOST_CELLS // n_features, _FEWEST_ROWS), 0)
    history.note(
        f"From {history.date(first)} on, these series follow the others a row late, as a market that closes earlier "
        "or a fund that is priced a day late does, so their correlations with the others are too low in one row",
        map(history.series, np.flatnonzero(late_series(history.values[first:]))),
        "Use weekly returns, as from prices.resample('W').last(), or a forecast with a horizon of a week or more, "
        "which allows for it.",
    )


def late_series(returns: Array) -> np.ndarray:
    """Mark the series of T x N returns that follow the others a row late, if any clearly do."""
    none = np.zeros(returns.shape[1], dtype=bool)
    if len(returns) < _FEWEST_ROWS or len(none) < 2:
        return none
    scores = np.nan_to_num(returns)
    scores /= np.abs(scores).mean(axis=0) + 1e-300
    scores = np.clip(scores, -3, 3, out=scores) - scores.mean(axis=0)
    today = scores[1:]
    yesterday = scores[:-1]

    # Series that were chosen for lagging in some rows would lag there by chance, so they are tested on the others.
    odd = slice(1, None, 2)
    even = slice(0, None, 2)
    products = []
    for choose, test in ((odd, even), (even, odd)):
        late = _latest(today[choose], yesterday[choose])
        products.append(_lag_products(today[test], yesterday[test], late))
    forward, backward = np.concatenate(products, axis=1)
    lag = forward.mean()
    if lag < _STANDARD_ERRORS * forward.std() / np.sqrt(len(forward)) or lag - max(backward.mean(), 0) < _LEAST_LAG:
        return none
    late = _latest(today, yesterday)
    if (today @ ~late) @ (yesterday @ ~late) > 0.3 * np.sum((today @ ~late) ** 2):
        return none  # the leaders follow their own past too, as weather does and a traded price does not
    return late


def _latest(today: Array, yesterday: Array) -> np.ndarray:
    """Split the series in two, by how much more they follow yesterday's average return than they lead tomorrow's."""
    lateness = yesterday.mean(axis=1) @ today - today.mean(axis=1) @ yesterday
    ordered = np.sort(lateness)
    # The cut leaves the most variance between the two groups: s^2 / (k (N - k)) for the centred sum s of the first k.
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    counts = np.arange(1, len(ordered))
    return lateness > ordered[np.argmax(sums**2 / (counts * counts[::-1]))]


def _lag_products(today: Array, yesterday: Array, late: np.ndarray) -> Array:
    """Return two rows, whose means are the correlation of the late group with the others a row before, and after."""

    def average(scores: Array, group: np.ndarray) -> Array:
        total = scores @ group
        return total / (np.sqrt(np.mean(total**2)) + 1e-300)

    return np.array([average(today, group) * average(yesterday, ~group) for group in (late, ~late)])
