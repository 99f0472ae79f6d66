"""The user's own book in a backtest: what it held in each window."""

from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.risk import match_weights


class Book:
    """Weights that stay the same, or a DataFrame with a row for each date at whose close they were set."""

    def __init__(self, given: Any, columns: pd.Index) -> None:
        self._columns = columns
        self._dates = None
        self._left_out = np.zeros(len(columns), dtype=int)
        rows = [given]
        if isinstance(given, pd.DataFrame):
            if (dates := as_dates(given.index)) is None or dates.hasnans or dates.has_duplicates:
                raise CorrPipelineError("A book that is a DataFrame needs one row for each date. Or give a Series.")
            self._dates = dates.sort_values().tz_localize(None)
            rows = [row for _, row in given.iloc[dates.argsort()].fillna(0).iterrows()]
        every = Columns(columns, np.arange(len(columns)), {})
        self._weights = np.array([match_weights(row, every, "book") for row in rows])
        self.assets: np.ndarray = np.asarray(self._weights.any(axis=0))

    def held(self, date: pd.Timestamp | None, assets: np.ndarray) -> Array:
        """Return the weights in ``assets`` at the close of ``date``, and count those that are elsewhere."""
        row = 0
        if self._dates is not None:
            if date is None:
                raise CorrPipelineError("A book with dates needs returns with dates.")
            row = int(self._dates.searchsorted(date.tz_localize(None), side="right")) - 1
        weights = self._weights[row] * (row >= 0)
        self._left_out += (weights != 0) & ~np.isin(np.arange(len(weights)), assets)
        return weights[assets]

    def notes(self) -> list[str]:
        if not (absent := np.flatnonzero(self._left_out)).size:
            return []
        return [
            f"The book was followed without these assets in up to {self._left_out.max():,} windows, in which they did "
            f"not take part: {names(self._columns, absent, 10)}."
        ]
