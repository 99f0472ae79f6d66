"""Matching a user's rows to the series of a result, and giving them back in the form in which they came."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from corr_pipeline.answers.result import Result
from corr_pipeline.cleaning.inputs.arrays import as_table, dense
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.notes import name, names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = "ArrayLike | pd.DataFrame | pd.Series | Mapping[Hashable, float]"


@dataclass(frozen=True)
class Matched:
    """Rows whose columns were matched to a result's series.

    Attributes:
        values: the columns of numbers, with NaN for gaps.
        kept: where each of the result's kept series is among those.
        is_one_row: whether the user gave a row alone, and not a table.
        frame: the whole table, if it has labels.
        numeric: where the columns of ``values`` are in ``frame``.
    """

    values: Array
    kept: np.ndarray
    is_one_row: bool
    frame: "pd.DataFrame | None" = None
    numeric: np.ndarray | None = None

    def labelled(self, values: Array) -> Rows:
        """Return an array that is shaped like ``values``, with the labels of the user's columns of numbers."""
        if self.frame is None:
            return values[0] if self.is_one_row else values
        import pandas as pd

        return self._as_given(pd.DataFrame(values, self.frame.index, self.frame.columns[self.numeric]))

    def with_values(self, filled: Array) -> Rows:
        """Return the user's rows with their gaps taken from ``filled``. A column without gaps keeps its type."""
        if self.frame is None or self.numeric is None:
            return self.labelled(filled)
        changed = self.kept[np.isnan(self.values[:, self.kept]).any(axis=0)]
        frame = self.frame.copy()
        if changed.size:
            frame.isetitem(self.numeric[changed].tolist(), filled[:, changed])
        return self._as_given(frame)

    def _as_given(self, frame: "pd.DataFrame") -> Rows:
        return frame.iloc[0].rename(frame.index[0]) if self.is_one_row else frame


def match_rows(result: Result, rows: Rows) -> Matched:
    """Find a result's series in some rows: by label if both have labels, and else by position."""
    rows = as_pandas(dense(rows))
    pandas = sys.modules.get("pandas")
    if isinstance(rows, Mapping) or (pandas and isinstance(rows, pandas.Series | pandas.DataFrame)):
        matched = _match_labelled(result, rows)
    else:
        matched = _match_array(result, rows)
    if (infinite := np.argwhere(np.isinf(matched.values[:, matched.kept]))).size:
        row, series = infinite[0]
        index = None if matched.frame is None else matched.frame.index
        place = "" if matched.is_one_row else f" in row {name(index, row)}"
        raise CorrPipelineError(f"Series {name(_names(result), series)} is infinite{place}. Mark a gap with NaN.")
    return matched


def _names(result: Result) -> "pd.Index | np.ndarray":
    return result.kept if result.labels is None else result.labels


def _by_position(result: Result, n_columns: int) -> np.ndarray:
    """Return where the kept series are, in rows that have all of the input's series or the kept ones alone."""
    n_series = len(result.kept) + len(result.dropped)
    if n_columns == n_series:
        return result.kept
    if n_columns == len(result.kept):
        return np.arange(n_columns)
    raise CorrPipelineError(f"`rows` needs a value or NaN for each of the {n_series} series, and has {n_columns}.")


def _match_array(result: Result, rows: Rows) -> Matched:
    values = as_table(rows)[0]
    is_one_row = np.ndim(rows) == 1  # type: ignore[arg-type]
    values = values.T if is_one_row else values
    return Matched(values, _by_position(result, values.shape[1]), is_one_row)


def _match_labelled(result: Result, rows: "pd.DataFrame | pd.Series | Mapping[Hashable, float]") -> Matched:
    import pandas as pd

    if isinstance(rows, Mapping) and any(map(np.ndim, rows.values())):
        raise CorrPipelineError("A mapping is one row, with a number for each series. Pass a DataFrame for several.")
    if isinstance(rows, Mapping):
        rows = pd.Series(rows, dtype=None if rows else float)
    is_one_row = isinstance(rows, pd.Series)
    frame = pd.DataFrame([rows], index=pd.Index([rows.name], tupleize_cols=False)) if is_one_row else rows
    if result.labels is None and not pd.api.types.is_integer_dtype(frame.columns):
        values = as_table(frame)[0]
        return Matched(values, _by_position(result, values.shape[1]), is_one_row, frame, np.arange(values.shape[1]))

    series = pd.Index(result.kept) if result.labels is None else result.labels
    is_number = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)
    is_kept = frame.columns.isin(series)
    if (unknown := np.flatnonzero(is_number & ~is_kept & ~frame.columns.isin(list(result.dropped)))).size:
        raise CorrPipelineError(f"`rows` has series that the result does not know: {names(frame.columns, unknown, 5)}.")
    absent = series[~series.isin(frame.columns)]
    if len(absent):
        frame = pd.concat([frame, pd.DataFrame(np.nan, frame.index, absent)], axis=1)
    numeric = np.flatnonzero(np.append(is_kept | is_number, np.ones(len(absent), dtype=bool)))
    numbers = frame.iloc[:, numeric]
    return Matched(as_table(numbers)[0], numbers.columns.get_indexer(series), is_one_row, frame, numeric)
