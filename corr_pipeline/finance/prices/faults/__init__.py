"""The faults of price data. Each kind has a function in one of these modules, and a line in ``FAULTS``."""

from collections.abc import Callable
from enum import Flag, auto
from typing import Any

import numpy as np

from corr_pipeline.errors import Caution
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.faults import (
    closed_rows,
    days,
    jumps,
    late_closes,
    long_gaps,
    stale,
    yields,
    zero_prices,
)
from corr_pipeline.finance.prices.history import History
from corr_pipeline.finance.prices.levels import looks_like_prices
from corr_pipeline.finance.prices.recognition import has_a_market, moves_like_returns, on_trading_days, unit_of_returns


class Stage(Flag):
    """When a check runs. Returns from a file of prices pass ``VALUES`` twice, so a second pass must find nothing."""

    PRICES = auto()  # on prices, before their returns are taken
    ROWS = auto()  # on returns, to make every series' row cover the same time
    VALUES = auto()  # on returns, to mend those that are wrong
    DOUBTS = auto()  # on returns, to name what may be either a fault or a real move
    ESTIMATE = auto()  # on returns, to keep out of a covariance those that are real but not one row's


# The checks run in this order.
FAULTS: tuple[tuple[Stage, Callable[[History], None]], ...] = (
    (Stage.PRICES, zero_prices.check_prices),
    (Stage.PRICES, days.check_repeats),
    (Stage.PRICES | Stage.ROWS, days.check_closing_stamps),
    (Stage.PRICES, yields.check),
    (Stage.PRICES | Stage.ROWS, closed_rows.check),
    (Stage.VALUES, zero_prices.check_returns),
    (Stage.VALUES, stale.check),
    (Stage.VALUES, jumps.check_units),
    (Stage.VALUES, jumps.check_fractions),
    (Stage.DOUBTS, jumps.check_splits),
    (Stage.ESTIMATE, long_gaps.check),
    (Stage.DOUBTS, late_closes.check),
)


def check(history: History, stages: Stage) -> History:
    """Run the checks of some stages on a history, and return it."""
    for stage, find in FAULTS:
        if stage & stages and len(history.values):
            find(history)
    return history


def mend_observations(values: Array, index: Any, labels: Any, known_returns: bool = False) -> History:
    """Mend the faults in a T x N table without infinities, if it holds returns. Any other table is left as it is.

    Unless ``known_returns`` says so, the table must plainly hold them. Its series must move like returns, and either
    its dates are trading days, or it has a market and the size of returns in decimals. With a market and any other
    size, as standardised measurements may have, zeros that look stale are named and kept.
    """
    given = History(values, index, labels)
    dates = given.dates
    unit = unit_of_returns(values)
    if looks_like_prices(values, dates, labels):
        text = "The data looks like prices, whose correlations mislead. Pass returns, such as to_returns(prices)."
        given.notes.append(Caution(text, "For a file, `kind='prices'` takes the returns."))
        return given
    if dates is None and not known_returns and (unit != 1 or (index is None and _is_plain(values))) and values.all():
        return given  # a sound array takes this way out, which costs a few passes over it
    if dates is not None and (dates.hasnans or dates.has_duplicates):
        return given  # rows that were drawn at random have no order to judge them by
    history = History(values, index, labels, unit=unit)
    if dates is not None and not dates.is_monotonic_increasing:
        history.values = values[dates.argsort()]
        history.index = index[dates.argsort()]
    if not ((values < 0).any() if known_returns else moves_like_returns(history.values)):
        return given
    if known_returns or on_trading_days(history.dates):
        check(history, ~Stage.PRICES)
    elif not has_a_market(values):
        return given
    elif unit == 1:  # without dates, an outlier is no reason to speak of splits
        check(history, ~Stage.PRICES if dates is not None else ~(Stage.PRICES | Stage.DOUBTS))
    else:
        stale.name_only(history)
    return history if history.notes else given


def _is_plain(values: Array) -> bool:
    """Tell whether returns in decimals have neither a gap nor a jump."""
    return bool(np.maximum(values.max(), -values.min()) < jumps.SMALLEST_JUMP)
