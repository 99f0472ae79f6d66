"""Turning the typed columns of a binary format, which arrive as a DataFrame, into the columns that the layouts read."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.cells import EMPTY, STORED, Positions, Values, classify
from corr_pipeline.tables.columns import Columns, categorical
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.numbers import Numbers
from corr_pipeline.tables.options import Options


def frame_columns(frame: pd.DataFrame, options: Options, notes: list[str]) -> Columns:
    """Return the columns of a frame, with those of its index first."""
    if frame.empty:
        raise CorrPipelineError("There are no rows of numbers.")
    levels = [] if isinstance(frame.index, pd.RangeIndex) else range(frame.index.nlevels)
    index = [frame.index.get_level_values(level) for level in levels]
    header = [
        [str(level.name or "") for level in index] + [str(name) for name in frame.columns.get_level_values(row)]
        for row in range(frame.columns.nlevels)
    ]

    def words(column: int) -> pd.Categorical:
        return _words(index[column] if column < len(index) else frame.iloc[:, column - len(index)])

    # An index holds dates, names or a count, so it is read as it is spelled.
    stored = np.array([False] * len(index) + [dtype.kind in "fiu" for dtype in frame.dtypes])
    kinds = np.full((len(frame), len(stored)), STORED, np.uint8)
    kinds[:, len(index) :][frame.isna().to_numpy()] = EMPTY
    for column in np.flatnonzero(~stored).tolist():
        spelled = words(column)
        kinds[:, column] = classify(pa.array(list(spelled.categories)), options.markers)[spelled.codes]

    def numbers(columns: Positions) -> Values:
        direct = stored[columns]
        floats = frame.iloc[:, columns[direct] - len(index)].to_numpy(np.float64, na_value=np.nan)
        if direct.all():
            return np.require(floats, requirements="W")
        values = np.empty((len(frame), len(columns)))
        grid = _grid([], map(words, columns[~direct]), options, notes)
        values[:, ~direct] = Numbers(grid, np.arange(len(frame)), notes=[])(np.arange(np.sum(~direct)))
        values[:, direct] = floats
        return values

    is_matrix = len(header) == 1 and len(frame) == len(stored) - 1 and sorted(words(0)) == sorted(header[0][1:])
    return Columns(
        header, kinds, words, numbers, lambda row: f"row {row + 1}", options, notes, is_labelled_matrix=is_matrix
    )


def frame_grid(table: Columns) -> Grid | None:
    """Return the table as a grid of text if a column of it names the others, as the rows of a matrix do."""
    if table.is_labelled_matrix or len(table.header) > 1 or table.n_rows > 6 * table.width + 20:
        return None
    naming = np.flatnonzero(table.n_texts[:4]).tolist()
    if not any(table.words(column).categories.isin(table.names).any() for column in naming):
        return None
    grid = _grid([table.names], map(table.words, range(table.width)), table.options, table.notes)
    grid.kinds[1:][table.kinds == STORED] = STORED
    return grid


def _grid(header: list[list[str]], columns: Iterable[pd.Categorical], options: Options, notes: list[str]) -> Grid:
    rows = header + np.column_stack([np.asarray(column, object) for column in columns]).tolist()
    return Grid([(pa.array(rows), np.arange(len(rows)) + 1 - len(header))], options, notes)


def _words(column: pd.Series | pd.Index) -> pd.Categorical:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else str(value).strip() for value in distinct]
    if column.dtype.kind == "f":
        texts = [text.removesuffix(".0") for text in texts]
    if isinstance(column.dtype, pd.PeriodDtype):
        texts = ["" if pd.isna(value) else str(value.start_time) for value in distinct]
    return categorical(pa.array(texts, pa.string())).take(codes)
