"""Turning users' arrays and data frames into floats, with an error that names any cell that is not a number."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.inputs.fills import fill_values
from corr_pipeline.cleaning.inputs.frames import as_pandas, time_runs_across
from corr_pipeline.cleaning.notes import Labels, Notes, name, names
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_shape
from corr_pipeline.phrases import counted, listed, quoted


def _floats(cells: np.ndarray, index: Labels, labels: Labels) -> Array:
    if cells.dtype.kind in "biuf":
        return cells.astype(float, copy=False)
    if cells.dtype.kind not in "OUS":
        raise CorrPipelineError(f"The data must be real numbers, not {cells.dtype}.")
    pandas = sys.modules.get("pandas")
    values = np.empty(cells.shape)
    for (row, column), cell in np.ndenumerate(cells):
        try:
            values[row, column] = np.nan if cell is None or (pandas and cell is pandas.NA) else float(cell)
        except (TypeError, ValueError):
            raise CorrPipelineError(
                f"Column {name(labels, column)}, row {name(index, row)}: {str(cell)[:40]!r} is not a number. "
                "Every column must be a numeric series; dates and names belong in the index."
            ) from None
    return values


def dense(data: Any) -> Any:
    """Return a SciPy sparse matrix as an array, with zeros where it has no entry, and anything else as it is."""
    if not (sparse := sys.modules.get("scipy.sparse")) or not sparse.issparse(data):
        return data
    check_shape(data.shape[0], data.shape[-1] if data.ndim > 1 else 1)
    return data.toarray()


def numbered_answers(data: Any, notes: Notes) -> Any:
    """Return a DataFrame with its ordered categories of words, such as "never" to "always", numbered from zero."""
    if not (pandas := sys.modules.get("pandas")) or not isinstance(data, pandas.DataFrame):
        return data
    scales = {dtype for dtype in set(data.dtypes) if getattr(dtype, "ordered", False)}
    if not (scales := {dtype for dtype in scales if dtype.categories.dtype.kind not in "biuf"}):
        return data
    data, positions = data.copy(), [position for position, dtype in enumerate(data.dtypes) if dtype in scales]
    for position in positions:
        data.isetitem(position, data.iloc[:, position].cat.codes.replace(-1, np.nan))
    notes.add(f"Numbered the ordered categories from zero in {names(data.columns, positions, 5)}.")
    return data


def as_table(data: Any, check_size: Callable[[int, int], None] = check_shape) -> tuple[Array, Labels, Labels]:
    """Return the data as a two-dimensional float array, with its row and column labels or None for each.

    The array may be the caller's own memory, so it must not be written to. Masked values become NaN.
    """
    data = as_pandas(dense(data))
    pandas = sys.modules.get("pandas")  # a frame cannot exist unless pandas is loaded, so arrays never pay for it
    if pandas and isinstance(data, pandas.Series | pandas.DataFrame):
        frame = pandas.DataFrame(data)
        check_size(*frame.shape)
        index = frame.index
        labels = frame.columns
        if labels.has_duplicates:
            repeated = labels[labels.duplicated()].unique()
            shown = names(repeated, range(len(repeated)), 5)
            raise CorrPipelineError(f"Duplicate column labels: {shown}. Rename or drop the repeats.")
        if all(dtype.kind in "biuf" for dtype in set(frame.dtypes)):
            return frame.to_numpy(dtype=float, na_value=np.nan), index, labels
        return _floats(frame.to_numpy(dtype=object), index, labels), index, labels
    try:
        cells = np.asarray(data)
    except ValueError as error:
        raise CorrPipelineError("The data's rows have unequal lengths. Mark missing values with NaN.") from error
    if cells.ndim not in (1, 2):
        found = f"{cells.ndim} dimensions" if cells.ndim else f"a {type(data).__name__}"
        hint = " Read a file with read_table first." if isinstance(data, str) or hasattr(data, "__fspath__") else ""
        if hasattr(data, "dims"):
            hint = f" Of {listed(data.dims)}, select or stack all but time and one other."
        raise CorrPipelineError(f"Expected a two-dimensional array or a DataFrame, not {found}.{hint}")
    cells = cells[:, None] if cells.ndim == 1 else cells
    check_size(*cells.shape)
    values = _floats(cells, None, None)
    if isinstance(data, np.ndarray) and hasattr(data, "mask"):
        values = np.where(np.ma.getmaskarray(data).reshape(values.shape), np.nan, values)
    return values, None, None


def as_observations(data: Any, notes: Notes) -> tuple[Array, Labels, Labels]:
    """Return observations as ``as_table`` does, with ordered words as numbers and fill values as gaps."""
    if time_runs_across(data):
        notes.add(f"Took {quoted(data.dims[1])} for the rows, and each {quoted(data.dims[0])} as a series.")
    values, index, labels = as_table(numbered_answers(data, notes))
    if _are_dates(labels) and as_dates(index) is None:
        notes.warn(
            "The columns are dates and the rows are not, so this is the matrix of the dates.",
            "If each row is a series, transpose the table.",
        )
    if (filled := fill_values(values)) is not None:
        row, column = np.argwhere(filled)[0]
        notes.warn(
            f"Treated {counted(filled.sum(), 'fill value')} as missing; the first is {values[row, column]:.3g} in "
            f"column {name(labels, column)}, row {name(index, row)}.",
            "Make them gaps as you read the data.",
        )
        values = np.where(filled, np.nan, values)
    return values, index, labels


def _are_dates(labels: Labels) -> bool:
    """Tell whether the columns' labels are dates. Six digits, as in 200011, are as likely the code of a share."""
    return labels is not None and len(labels) > 2 and not str(labels[0]).isdecimal() and as_dates(labels) is not None


def as_n_samples(n_samples: Any) -> int:
    """Return the number of observations as an int, and refuse anything that cannot be one."""
    check_number("`n_samples` counts the observations: at least 3", n_samples, 3, 1e18)
    if float(n_samples) % 1:
        raise CorrPipelineError(f"`n_samples` must be a whole number, not {n_samples!r}.")
    return int(float(n_samples))
