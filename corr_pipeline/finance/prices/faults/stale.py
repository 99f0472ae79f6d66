"""Prices that were filled in, whose returns of zero would make a series look free of risk.

This is the one definition. A return is *filled* if it lies in a run of at least five zeros that chance does not
explain, as in a halt, after a delisting or before a listing. A series is *stale* if over a quarter of its other
returns are zero too, beyond what the rounding of its price explains, while other series move.
"""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import History, moves, unlikely_runs

_SHORTEST_RUN = 5
_MOST_ZEROS = 0.25
_MOST_ZEROS_BY_ROUNDING = 2 / 3


def check(history: History) -> None:
    """Turn the zeros of filled runs and of stale series into gaps."""
    filled, stale, places = _find(history)
    history.note(
        "Took returns of zero as gaps, since they come from halted, stale or filled prices",
        places,
        remedy="Check that those series were halted or filled. If the zeros are real, pass `mend_prices=False`.",
    )
    if stale.any():
        zeros = (history.values == 0) & stale & moves(history.values).any(axis=1, keepdims=True)
        filled |= zeros
        if not history.keep_moves:
            filled[1:] |= zeros[:-1]  # the return after a stale price covers more than one row
    history.blank(filled)


def name_only(history: History) -> None:
    """Name the same zeros and leave them, in a table that may or may not hold returns."""
    history.note(
        "Kept zeros that look like those of stale prices",
        _find(history)[2],
        "If they stand for missing values, replace them with NaN, or for returns pass `mend_prices=True`.",
    )


def _find(history: History) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return a T x N mask of the filled returns, a mask of the stale series, and a phrase for each finding."""
    values = history.values
    zero = history.values == 0
    filled = np.zeros_like(zero)
    stale = np.zeros(values.shape[1], dtype=bool)
    places: list[str] = []
    if not zero.any() or not (moved := moves(values)).any():
        return filled, stale, places
    open_rows = moved.any(axis=1) | (values.shape[1] == 1)  # a row in which nothing moves is a holiday
    n_zeros = zero[open_rows].sum(axis=0)
    n_moves = moved.sum(axis=0)
    often_zero = n_zeros > _MOST_ZEROS * (n_zeros + n_moves)
    some_move_freely = np.mean(often_zero[n_moves > 0]) <= 0.75
    suspects = (n_zeros >= _SHORTEST_RUN) & (n_moves > 0) & (often_zero | _has_run(~moved[open_rows]))
    for column in np.flatnonzero(suspects):
        rows = np.flatnonzero(open_rows & (zero[:, column] | moved[:, column]))
        found = []
        for start, stop in unlikely_runs(zero[rows, column], _SHORTEST_RUN, values.size):
            first = rows[start]
            last = rows[stop - 1]
            filled[first : last + 1, column] = True
            found.append(f"from {history.date(first)} to {history.date(last)}")
        rows = rows[~filled[rows, column]]
        if some_move_freely and _is_stale(values[rows, column]):
            stale[column] = True
            since = history.date((zero[:, column] & open_rows).argmax())
            found = [f"in {n_zeros[column] / (n_zeros + n_moves)[column]:.0%} of its rows from {since} on"]
        if found:
            more = f" (and {len(found) - 3} more times)" if len(found) > 3 else ""
            places.append(f"{history.series(column)} {' and '.join(found[:3])}{more}")
    return filled, stale, places


def _has_run(flags: np.ndarray) -> np.ndarray:
    """Mark the columns that hold a run of the shortest length, so that only they need a closer look."""
    for _ in range(_SHORTEST_RUN - 1):
        flags = flags[1:] & flags[:-1]
    return flags.sum(axis=0) > 0


def _is_stale(returns: Array) -> bool:
    share = np.mean(returns == 0)
    if share <= _MOST_ZEROS or share * len(returns) < _SHORTEST_RUN:
        return False
    # A coarsely rounded price moves by a tick or not at all. A stale one also makes moves that are nearly zero.
    small, middle = np.quantile(np.abs(returns[returns != 0]), [0.1, 0.5])
    return bool(share > _MOST_ZEROS_BY_ROUNDING or small < 0.3 * middle)
