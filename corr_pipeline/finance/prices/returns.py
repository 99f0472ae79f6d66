"""Prices to log returns, losing none across a gap."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.prices.faults import Stage, check, long_gaps
from corr_pipeline.finance.prices.faults.zero_prices import TOTAL_LOSS
from corr_pipeline.finance.prices.history import FILL_THE_GAP, History, changes
from corr_pipeline.phrases import counted


def to_returns(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Convert the prices of a file, and add to ``notes``. What is only doubtful is named later, by the cleaning."""
    history = History(prices.to_numpy(dtype=float), prices.index, prices.columns, "prices")
    n_across_gaps = take_log_returns(history)
    notes += history.notes
    if n_across_gaps:
        notes.append(f"Took {counted(n_across_gaps, 'return')} across a gap in the prices.")
    return pd.DataFrame(history.values, history.index, history.labels, copy=False)


def take_log_returns(history: History) -> int:
    """Replace T x N prices with their mended log returns, and count the returns that were taken across a gap.

    A return is log(p / q) for a price p and the last price q of the same series, so the returns add up to the
    series' whole move. The first row has none and is dropped.
    """
    _sort_by_date(history)
    check(history, Stage.PRICES)
    prices = history.values
    returns = changes(np.log(np.where(prices > 0, prices, np.nan)))
    returns[prices[1:] == 0] = TOTAL_LOSS
    history.values = returns
    history.index = history.index[1:]
    history.holds = "log returns"
    check(history, Stage.ROWS | Stage.VALUES)
    return _check_spans(history)


def _sort_by_date(history: History) -> None:
    dates = history.dates
    if dates is None or dates.is_monotonic_increasing:
        return
    if dates.hasnans:
        raise CorrPipelineError(f"Returns need every row's date, and row {dates.isna().argmax()} has none.")
    if not dates.is_monotonic_decreasing:
        history.notes.append("The rows were out of order; sorted them by date.")
    order = dates.argsort(kind="stable")
    history.values = history.values[order]
    history.index = history.index[order]


def _check_spans(history: History) -> int:
    """Set aside the returns of slowly priced series, name the other long spans, and count all that are kept."""
    if not (gaps := np.isnan(history.values)).any():
        return 0
    counts = long_gaps.spans(~gaps)
    slow = (counts > 1).sum(axis=0) > np.maximum((counts == 1).sum(axis=0), 1)
    # Nothing shows how many rows a series' first return spans, but in a slow series it is surely several.
    long_gaps.set_aside_slow_series(history, ~gaps & (counts != 1) & slow)
    counts[:, slow] = 0
    history.note(
        "Kept a return that spans a long gap in the prices",
        (f"{history.place(*cell)} ({counts[*cell]} rows)" for cell in np.argwhere(counts >= long_gaps.LONG_SPAN)),
        "Cleaning leaves it out if it is too large for one row.",
        remedy=FILL_THE_GAP,
    )
    return int(np.count_nonzero(counts > 1))
