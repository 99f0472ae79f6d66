"""A return that spans many rows, after a long gap or in a weekly series among daily ones.

Its variance grows with its span, so counting it as one row's would multiply the series' volatility.
"""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import FILL_THE_GAP, History, unlikely_runs, usual_deviation

LONG_SPAN = 5  # rows
_OUTSIZED = 3.0  # in the series' usual deviations


def spans(seen: np.ndarray) -> np.ndarray:
    """Count the rows since each value's predecessor in its column. Gaps and first values have a span of 0."""
    rows = np.arange(len(seen), dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(seen, rows, -1))
    counts = np.zeros(seen.shape, dtype=np.int32)
    counts[1:] = np.where(seen[1:] & (latest[:-1] >= 0), rows[1:] - latest[:-1], 0)
    return counts


def check(history: History) -> None:
    """Set aside the returns that span gaps.

    A table of returns does not say whether the one after a gap covers the gap or only its own row, so sizes decide.
    """
    seen = ~np.isnan(history.values)
    rows = np.flatnonzero(seen.any(axis=1))
    if seen[rows].all():
        return
    columns = np.flatnonzero(~seen[rows].all(axis=0))
    values = history.values[np.ix_(rows, columns)]
    counts = spans(~np.isnan(values))
    slow = _regularly_slow(counts) | _inflated_by_gaps(values, counts)
    spanning = np.zeros_like(seen)
    spanning[np.ix_(rows, columns)] = ~np.isnan(values) & (counts != 1) & slow
    set_aside_slow_series(history, spanning)

    outsized = np.zeros_like(seen)
    places = []
    for position in np.flatnonzero((counts >= LONG_SPAN).any(axis=0) & ~slow):
        returns = values[:, position]
        column = columns[position]
        limit = _OUTSIZED * usual_deviation(returns)
        for start, stop in unlikely_runs(np.isnan(returns), LONG_SPAN - 1, len(returns)):
            if start > 0 and stop < len(returns) and abs(returns[stop]) > limit:
                outsized[rows[stop], column] = True
                places.append(f"{history.place(rows[stop], column)} ({stop - start + 1} rows)")
    history.note(
        "Left out of the estimate a large return that follows a long gap, and so spans many rows",
        places,
        remedy=FILL_THE_GAP,
    )
    history.blank(outsized)


def set_aside_slow_series(history: History, spanning: np.ndarray) -> None:
    """Turn into gaps the returns that a T x N mask marks, in series that are priced less often than the rest."""
    history.note(
        "Left out the returns that span several rows in series that are priced less often than the others",
        history.onsets(spanning),
        "To use them, put all the prices on the slower dates, as prices.resample('ME').last() does for months.",
    )
    history.blank(spanning)


def _regularly_slow(counts: np.ndarray) -> np.ndarray:
    """Mark the series whose values come at a steady interval of several rows."""
    slow = ((counts > 1).sum(axis=0) >= 3) & ((counts == 1).sum(axis=0) <= 0.05 * (counts > 1).sum(axis=0))
    for column in np.flatnonzero(slow):
        steps = counts[counts[:, column] > 0, column]
        slow[column] = np.mean(np.abs(steps / np.median(steps) - 1) <= 0.25) >= 0.8
    return slow


def _inflated_by_gaps(values: Array, counts: np.ndarray) -> np.ndarray:
    """Mark the series with many gaps, if their returns after a gap are, taken together, clearly larger than others."""
    known = counts > 0
    after_gap = counts > 1
    n_known = np.maximum(known.sum(axis=0), 1)
    share = after_gap.sum(axis=0) / n_known
    gappy = (share > 0.1) & (after_gap.sum(axis=0) >= 8)
    if not gappy.any():
        return gappy
    sizes = np.where(known, np.abs(values), 0)[:, gappy]
    sizes = (sizes / (sizes.sum(axis=0) / n_known[gappy] + 1e-300) - 1) * known[:, gappy]
    by_row = np.sum(sizes * (after_gap - share)[:, gappy], axis=1)  # a row's series move together, so count it once
    return gappy & (by_row.sum() > 3.5 * np.linalg.norm(by_row))
