"""The public conversion of prices to returns."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.finance.prices.faults import Stage, check
from corr_pipeline.finance.prices.faults.zero_prices import TOTAL_LOSS
from corr_pipeline.finance.prices.history import History
from corr_pipeline.finance.prices.returns import take_log_returns


def to_returns(prices: Any, *, log: bool = True, adjust_splits: bool = False) -> pd.DataFrame:
    """Turn prices into returns as the commands do, mending or naming the faults of price data.

    Each return runs from a series' last price to its next, so none is lost across a gap. Every fault gives a
    ``DataWarning`` with its series and date.

    Args:
        prices: a DataFrame or array of shape (n_samples, n_features), with NaN for gaps. Rows are sorted by their
            dates. Without dates, they must be oldest first.
        log: whether to return log(p / q) for a price p and the last price q, or else the simple return p / q - 1.
        adjust_splits: whether to divide out the jumps that look like splits. By default they are only named.

    Returns:
        The returns, with the same columns. The first row has none, and closed days are folded into the next row.

    Examples:
        >>> import corr_pipeline as cp
        >>> cp.to_returns([[100.0], [110.0], [99.0]], log=False)[0].round(2).tolist()
        [0.1, -0.1]
    """
    values, index, labels = as_table(prices)
    if len(values) < 2 or not values.size:
        raise CorrPipelineError(f"Returns need at least 2 rows and 1 column of prices, not the shape {values.shape}.")
    if len(values) == values.shape[1] > 2 and _is_symmetric(values):
        raise CorrPipelineError(
            "The table is symmetric, like a correlation or covariance matrix, and holds no prices. "
            "Pass such a matrix to clean_matrix."
        )
    frame = pd.DataFrame(values, index, labels, copy=False)
    history = History(values, frame.index, frame.columns, "prices", adjust_splits=adjust_splits)
    take_log_returns(history)
    for note in check(history, Stage.DOUBTS).notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    returns = history.values
    if not log:
        returns = np.where(returns == TOTAL_LOSS, TOTAL_LOSS, np.expm1(returns))
    return pd.DataFrame(returns, history.index, history.labels)


def _is_symmetric(square: np.ndarray) -> bool:
    """Tell whether a table equals its transpose, or is one triangle, and is more than one repeated price."""
    above = np.triu(np.nan_to_num(square), 1)
    below = np.triu(np.nan_to_num(square.T), 1)
    mirrored = np.allclose(above, below, rtol=1e-4, atol=0) and np.nanmax(square) > np.nanmin(square)
    return bool(mirrored or above.any() != below.any())
