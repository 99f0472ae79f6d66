"""Reading a file with its columns of text and in its own order, so that it can be written back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.gaps import with_gaps
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.layouts.layout import find_table
from corr_pipeline.tables.layouts.long import find_series_column
from corr_pipeline.tables.layouts.records import ordering_timeline
from corr_pipeline.tables.layouts.wide import numeric_columns, read_series
from corr_pipeline.tables.matrices.square import is_matrix
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.formats import Contents, Sheets, read_contents
from corr_pipeline.tables.sources.source import Source, open_source, source_name
from corr_pipeline.tables.sources.typed_columns import frame_columns

_NEEDS_ROWS = "It needs a row for each observation and a column for each series. Save it in that layout."


@dataclass(frozen=True)
class WholeTable:
    """Every column and row of a file's table, in the file's order.

    Attributes:
        table: the series as floats with NaN for gaps, and any other column as the file has it.
        series: the positions of the series among its columns, whose names may repeat or be empty.
        notes: what was assumed.
    """

    table: pd.DataFrame
    series: list[int]
    notes: list[str]


def read_whole(path: Source, **options: Any) -> WholeTable:
    """Read a table that has a row for each observation, with the options of ``read_table``. Prices stay prices."""
    given = Options(**options)
    notes: list[str] = []
    try:
        if given.transpose or given.entries or given.triangle:
            raise CorrPipelineError(f"`transpose`, `entries` and `triangle` do not apply. {_NEEDS_ROWS}")
        with open_source(path) as file:
            contents = read_contents(file, given, notes)
        table, series = _table(contents, given, notes)
    except CorrPipelineError as error:
        raise CorrPipelineError(f"{source_name(path)}: {error}") from error.__cause__
    return WholeTable(table, series, list(dict.fromkeys(notes)))


def _table(contents: Contents, options: Options, notes: list[str]) -> tuple[pd.DataFrame, list[int]]:
    if isinstance(contents, np.ndarray):
        return with_gaps(pd.DataFrame(contents), options, notes), list(range(contents.shape[1]))
    if isinstance(contents, Sheets):
        if others := [name for name in contents.grids if name != contents.main]:
            notes.append(f"Read sheet {quoted(contents.main)}, not {listed(others)}; `sheet` chooses another.")
        contents = contents.grids[contents.main]()
    columns = find_table(contents) if isinstance(contents, Grid) else frame_columns(contents, options, notes)
    notes += columns.notes
    positions, series = _series(columns)
    series = with_gaps(series, options, notes)
    parts = {position: column for position, (_, column) in zip(positions, series.items(), strict=True)}
    for position in set(range(columns.width)) - set(positions):
        if columns.names[position] or columns.kinds[:, position].any():
            name = columns.label(columns.names[position])
            parts[position] = pd.Series(_as_given(contents, columns, position), name=name)
    order = sorted(parts)
    table = pd.concat([parts[position] for position in order], axis=1)
    return table, np.searchsorted(order, positions).tolist()


def _series(columns: Columns) -> tuple[list[int], pd.DataFrame]:
    """Return the positions of the series and their values. The other columns are kept, so they need no note."""
    n_notes = len(columns.notes)
    if columns.is_labelled_matrix:
        raise CorrPipelineError(f"The file holds a matrix. {_NEEDS_ROWS}")
    timeline = ordering_timeline(columns)
    if timeline and (timeline.own or find_series_column(columns, timeline) is not None):
        raise CorrPipelineError(f"The file gives each series its own rows or dates. {_NEEDS_ROWS}")
    numeric, _, _ = numeric_columns(columns, timeline)
    positions, series = read_series(columns, numeric, timeline)
    if is_matrix(series):
        raise CorrPipelineError(f"The file holds a matrix. {_NEEDS_ROWS}")
    del columns.notes[n_notes:]
    return positions.tolist(), series


def _as_given(contents: Grid | pd.DataFrame, columns: Columns, position: int) -> Any:
    """Return a column that is no series: with its own type if the format has types, and else as it is spelled."""
    if isinstance(contents, Grid):
        return [columns.label(cell) for cell in columns.words(position)]
    n_levels = columns.width - contents.shape[1]
    if position < n_levels:
        return contents.index.get_level_values(position).array
    return contents.iloc[:, position - n_levels].array
