"""Recognising a matrix in a table of numbers that has been read, and making it whole."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.matrix_forms import complete_matrix, empty_triangle, is_cholesky_factor
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.cells import Values
from corr_pipeline.tables.matrices.labels import statistic
from corr_pipeline.tables.options import Options

# The keys under which a matrix's DataFrame.attrs hold what the file states about it.
N_SAMPLES = "n_samples"
DEVIATIONS = "deviations"
# The reader also notes there, for its own use, that a table is a matrix and that it has been made whole.
IS_MATRIX = "is_matrix"
IS_WHOLE = "is_whole"

_MOST_JUDGED = 300  # rows and columns, from the top left
_MOST_OFFSET = 12  # rows above, and columns before, a matrix within a larger table


def has_matrix_pattern(values: Values, *, is_labelled: bool = False) -> bool:
    """Tell whether a square array is symmetric, is a triangle, or has a correlation matrix's diagonal.

    Two rows match by chance too often, so they count only with a unit diagonal or if their labels match as well.
    """
    diagonal = np.diag(values)
    off = ~np.eye(len(values), dtype=bool)
    if len(values) < 2 or not np.isfinite(values[off]).any():
        return False
    is_bounded = not (np.abs(values[off]) > 1).any()
    if is_bounded and (diagonal == 1).all():
        return True
    if len(values) == 2 and not is_labelled:
        return False
    if empty_triangle(values) is not None or (is_bounded and np.isnan(diagonal).all()):
        return True
    with np.errstate(invalid="ignore"):
        known = np.isfinite(values + values.T) & off & ((values != 0) | (values.T != 0))
    entries = values[known]
    mirrored = values.T[known]
    if not known.any():
        return False
    # The tolerance follows the entries' spread, or else measurements that are all near one level would pass.
    tolerance = 0.02 * (np.abs(entries).max() if is_labelled else np.ptp(entries))
    return bool((np.abs(entries - mirrored) <= tolerance).mean() > 0.9)


def is_matrix(table: pd.DataFrame) -> bool:
    """Tell whether a table is a matrix, by its labels or by its numbers."""
    size, width = table.shape
    is_labelled = table.index.dtype.kind == "O" and size < 2 * width and table.columns.isin(table.index).mean() > 0.5
    if table.attrs.get(IS_MATRIX) or is_labelled:
        return True
    if isinstance(table.index, pd.DatetimeIndex) or not width / 2 - _MOST_OFFSET <= size <= width + _MOST_OFFSET:
        return False
    table = _without_statistics(table, [])
    if len(table) != table.shape[1] or len(table) < 2:
        return False
    values = table.to_numpy()[:_MOST_JUDGED, :_MOST_JUDGED]
    diagonal = np.diag(values)
    with np.errstate(invalid="ignore"):  # a covariance matrix is symmetric to within 2% of its scale
        known = np.isfinite(values + values.T) & ~np.eye(len(values), dtype=bool)
        close = (np.abs(values - values.T) <= 0.02 * np.sqrt(np.outer(diagonal, diagonal)))[known]
    is_covariance = (diagonal > 0).mean() > 0.8 and known.any() and close.mean() > 0.9
    return bool(has_matrix_pattern(values) or (diagonal == 1).all() or is_covariance)


def check_holds_no_matrix(table: pd.DataFrame) -> None:
    """Refuse to take a table for observations if its labels suggest a matrix, or one starts near its top left."""
    if isinstance(table.index, pd.DatetimeIndex):
        return
    roles = [statistic(str(name)) for name in table.columns[:_MOST_OFFSET]]
    if roles == ["correlation"] or ("deviation" in roles and len(table) <= table.shape[1] and len(roles) > 3):
        raise CorrPipelineError(
            f"The columns {listed(table.columns, 4)} suggest a table of correlations, but no matrix can be made of it. "
            "Give each series the same label across and down, or give each pair two columns of names; or add "
            "`kind='observations'` if the rows are observations."
        )
    corner = table.iloc[: _MOST_OFFSET + 6, : _MOST_OFFSET + 6].to_numpy()
    for row, column in np.ndindex(min(len(corner), _MOST_OFFSET), min(corner.shape[1], _MOST_OFFSET)):
        size = min(len(corner) - row, corner.shape[1] - column, 6)
        if size >= 3 and _starts_a_matrix(corner[row : row + size, column : column + size]):
            raise CorrPipelineError(
                f"The table may hold a matrix, from its row {row + 1} and column {column + 1} of numbers, but with "
                f"{counted(len(table), 'row')} and {counted(table.shape[1], 'column')} it is not one as a whole. "
                "Keep only the matrix, with the same labels across and down; or add `kind='observations'` if the rows "
                "are observations."
            )


def _starts_a_matrix(values: Values) -> bool:
    diagonal = np.diag(values)
    off = values[~np.eye(len(values), dtype=bool)]
    off = off[np.isfinite(off)]
    if len(np.unique(off[off % 1 != 0])) < 3 or not has_matrix_pattern(values):
        return False
    if (diagonal == 1).all():
        return True
    # Lagged copies of one series are symmetric too, but their diagonal is neither constant nor the largest.
    with np.errstate(invalid="ignore"):
        dominates = not (np.abs(values) > np.sqrt(np.outer(diagonal, diagonal)) * 1.001).any() and diagonal.min() > 0
    is_constant = len(np.unique(diagonal)) == 1 and np.abs(off).max() < 4 and np.isfinite(values).mean() > 0.6
    return len(values) >= 5 and bool(dominates or is_constant)


def as_matrix(table: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    """Return a whole matrix with the same labels on both sides, from a table that holds one."""
    stated = dict(table.attrs)
    given = table.columns
    if not _has_a_row_for_each_column(table):
        table = _without_statistics(table, notes)
    named = _has_a_row_for_each_column(table)
    if named and not table.index.equals(table.columns):
        if len(others := table.index.difference(table.columns)):
            notes.append(f"Left out the rows that are not part of the matrix: {listed(others)}.")
        table = table.loc[table.columns]
    if len(table) != table.shape[1]:
        raise CorrPipelineError(
            f"A matrix is square, and this has {counted(len(table), 'row')} and {counted(table.shape[1], 'column')} "
            "of numbers. Check `kind` and `header_row`."
        )
    stated |= table.attrs
    labels = (table.index if isinstance(table.columns, pd.RangeIndex) else table.columns).rename(None)
    if not named and options.entries is None and _lacks_its_diagonal(table.to_numpy()):
        matrix = _with_blank_diagonal(table, given, notes)
    else:
        matrix = pd.DataFrame(table.to_numpy(), labels, labels, copy=False)
    if not stated.get(IS_WHOLE):
        matrix = completed(matrix, options.entries, options.triangle, notes)
    matrix.attrs = stated | matrix.attrs
    return matrix


def _has_a_row_for_each_column(table: pd.DataFrame) -> bool:
    return table.index.dtype.kind == "O" and table.index.is_unique and bool(table.columns.isin(table.index).all())


def completed(matrix: pd.DataFrame, entries: str | None, triangle: str | None, notes: list[str]) -> pd.DataFrame:
    """Return the whole matrix that a square table stands for, from one ``triangle`` alone if that is given."""
    values = matrix.to_numpy()
    found = Notes()
    if triangle is not None:
        lower = np.tri(len(values), dtype=bool)
        values = np.where(lower if triangle == "lower" else lower.T, values, values.T)
    values = complete_matrix(values, found, entries, matrix.columns)
    whole = pd.DataFrame(values, matrix.index, matrix.columns, copy=False)
    notes += found.lines
    whole.attrs = {IS_MATRIX: True, IS_WHOLE: True}
    return whole


def are_counts(values: Values) -> bool:
    """Tell whether there are numbers, and all of them could count observations."""
    known = values[~np.isnan(values)]
    return bool(known.size and np.isfinite(known).all() and (known % 1 == 0).all() and np.median(known) >= 3)


def record_counts(matrix: pd.DataFrame, counts: Iterable[Values], notes: list[str]) -> None:
    """Store the number of observations in the matrix's ``attrs``, given the counts of its series or pairs.

    Where they differ it is their harmonic mean, because the variance of a correlation goes as one over its count.
    """
    known = np.concatenate([[], *(part.ravel() for part in counts if are_counts(part))])
    if (known := known[known >= 3]).size:
        matrix.attrs[N_SAMPLES] = round(float(1 / np.mean(1 / known)))
        if known.min() < known.max():
            span = f"from {known.min():,.0f} to {known.max():,.0f}"
            notes.append(f"The counts run {span}; their harmonic mean is {matrix.attrs[N_SAMPLES]:,}.")


def _without_statistics(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return a table that is not square without its rows and columns of statistics, or its blank columns."""
    if len(table) == table.shape[1]:
        return table
    by_row, by_column = (np.array([statistic(str(name)) or "" for name in axis], str) for axis in table.axes)
    rows, columns = (np.isin(roles, ("", "correlation", "covariance")) for roles in (by_row, by_column))
    if len(table) == columns.sum() + 1 > 3 and (table.iloc[0] % 1 == 0).all() and (np.diff(table.iloc[0]) > 0).all():
        rows[0] = False  # it numbers the series, as an atlas numbers its regions
    if columns.sum() > rows.sum():
        columns &= table.notna().any().to_numpy()
    trimmed = table.loc[rows, columns]
    if left_out := [*table.index[~rows], *table.columns[~columns]]:
        notes.append(f"Left out what is not part of the matrix: {listed(left_out)}.")
    counts = (table.loc[by_row == "count", columns].to_numpy(), table.loc[rows, by_column == "count"].to_numpy())
    record_counts(trimmed, counts, notes)
    return trimmed


def _lacks_its_diagonal(values: Values) -> bool:
    """Tell whether a triangle's longest diagonal holds correlations, since it cannot hold variances."""
    diagonal = np.diag(values)
    if len(values) < 2 or empty_triangle(values) is None or not np.isnan(values).any() or (np.abs(values) > 1).any():
        return False
    if np.isnan(diagonal).any() or (diagonal == 0).all() or is_cholesky_factor(values):
        return False
    return bool((diagonal < 0).any() or (values**2 > 1.05 * np.outer(diagonal, diagonal)).any())


def _with_blank_diagonal(table: pd.DataFrame, given: pd.Index, notes: list[str]) -> pd.DataFrame:
    """Return a triangle with a blank diagonal added. ``given`` are the file's column labels, blank columns included."""
    is_lower = np.isnan(table.iat[0, -1])
    values = np.pad(table.to_numpy(), ((1, 0), (0, 1)) if is_lower else ((0, 1), (1, 0)), constant_values=np.nan)
    notes.append(f"The triangle has no diagonal, so it is of {len(values):,} series.")
    by_rows = isinstance(table.columns, pd.RangeIndex)
    if by_rows and isinstance(table.index, pd.RangeIndex):
        return pd.DataFrame(values)
    labels = list(table.index if by_rows else given if len(given) == len(values) else table.columns)
    if len(labels) < len(values):
        position = 0 if is_lower == by_rows else len(labels)
        labels.insert(position, f"series {position + 1}")
        notes.append(f"Its labels leave one series unnamed, which is called {labels[position]!r}.")
    return pd.DataFrame(values, labels, labels)
