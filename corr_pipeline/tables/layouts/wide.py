"""The wide layout: a column for each series, beside dates, row names, counters and remarks."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.limits import check_shape
from corr_pipeline.phrases import quoted
from corr_pipeline.tables.cells import DATE, Positions
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.grid import joined
from corr_pipeline.tables.layouts.names import name_series
from corr_pipeline.tables.layouts.records import find_identifiers, note_repeated_subjects, occasion_columns
from corr_pipeline.tables.layouts.timeline import Timeline, date_columns
from corr_pipeline.tables.layouts.transposed import read_series_in_rows

_INDEX_NAMES = ("rownames", "unnamed0", "unnamed01", "index", "level0", "id", "no", "nr", "row", "obs")
_CALENDAR_NAMES = ("year", "quarter", "month", "week", "weekday", "dayofweek", "day", "hour", "unix", "timestamp")


def read_wide(table: Columns, timeline: Timeline | None) -> pd.DataFrame:
    """Return the series, in the file's order of rows."""
    columns, texts, dated = numeric_columns(table, timeline)
    if timeline is None and (frame := read_series_in_rows(table, columns, texts, dated)) is not None:
        return frame
    columns, frame = read_series(table, columns, timeline)
    labels = frame.columns
    if timeline is None and texts and (texts[0] < columns[0] or _names_the_columns(table.words(texts[0]), labels)):
        frame.index = table.labels(table.words(texts[0]), table.names[texts.pop(0)] or None)
        if frame.index.str.contains(r"(?:^|\D)(?:19|20)\d\d(?:\D|$)").all():
            text = f"Did not understand {quoted(frame.index[0])} as a date, so took the rows in the file's order."
            table.note(Caution(text, "Check that the rows are in time order, or give `date_order`."))
    table.note_left_out("holds text, not numbers", texts)
    note_repeated_subjects(table)
    if timeline is None:
        return frame
    if own := timeline.own:  # each series has its dates on its left
        owners = np.maximum(np.searchsorted([each.columns[0] for each in own], columns) - 1, 0)
        parts = ((own[owner], frame.loc[:, owners == owner]) for owner in np.unique(owners))
        return joined({f"column {each.columns[0] + 1}": _dated(table, each, part) for each, part in parts})
    frame = _dated(table, timeline, frame)
    if table.options.date_column is None and len(frame) > 5 and 2 * frame.index.nunique() <= len(frame):
        raise CorrPipelineError(
            "Most dates come more than once. If a column names the series, give it to `series_column`; "
            "if each row is an observation of its own, set `date_column='none'`."
        )
    return frame


def numeric_columns(table: Columns, timeline: Timeline | None) -> tuple[Positions, list[int], list[int]]:
    """Return the columns of numbers, those of text, and those of dates."""
    dated = date_columns(table)
    columns, texts = _sort_columns(table, taken=[*(timeline.columns if timeline else ()), *dated, *table.hidden])
    if not len(columns):
        raise CorrPipelineError("There is no column of numbers. If one was taken for dates, set `date_column`.")
    return columns, texts, dated


def read_series(table: Columns, columns: Positions, timeline: Timeline | None) -> tuple[Positions, pd.DataFrame]:
    """Return which of some columns of numbers are series, unlike counters and identifiers, and their values."""
    columns = np.setdiff1d(columns, _counters(table, columns, timeline))
    if table.options.value != "all" and (found := find_identifiers(table, columns, is_dated=timeline is not None)):
        table.note_left_out("identifies the rows", found, "; `value='all'` keeps it")
        columns = np.setdiff1d(columns, found)
    columns, labels = name_series(table, columns)
    table.check_numeric(columns)
    check_shape(table.n_rows, len(columns))
    return columns, pd.DataFrame(table.numbers(columns), columns=labels, copy=False)


def read_matrix(table: Columns) -> pd.DataFrame:
    """Return a table that has the same labels across and down, with its rows in the order of its columns."""
    left = int(table.kinds.any(axis=0).argmax())
    columns = np.array([column for column, name in enumerate(table.names) if name and column > left])
    table.check_numeric(columns)
    labels = pd.Index([table.label(table.names[column]) for column in columns])
    index = pd.Index([table.label(name) for name in table.words(left)])
    frame = pd.DataFrame(table.numbers(columns), index, labels, copy=False)
    return frame if index.equals(labels) or index.has_duplicates else frame.loc[labels]


def _sort_columns(table: Columns, taken: list[int]) -> tuple[Positions, list[int]]:
    """Return the columns that may be series, and those of text. A mixed one is a series, and is refused later."""
    words = table.n_texts + table.n_dates
    is_text = (words > 0) & (table.n_numbers == 0)
    for column in np.flatnonzero((words > 0) & (table.n_numbers > 0)).tolist():
        # Codes, some of which happen to be all digits, are text.
        spelled = table.words(column)
        distinct_words = len(np.unique(spelled.codes[table.kinds[:, column] >= DATE]))
        is_text[column] = distinct_words > 3 and not spelled.categories.str.contains(r"^[-+]?\d*[.,]\d+%?$").any()
    is_series = ~is_text & ((table.n_numbers > 0) | np.array([bool(name) for name in table.names]))
    if not table.header:
        used = np.flatnonzero(table.kinds.any(axis=0))
        is_series[used[0] : used[-1] + 1] = ~is_text[used[0] : used[-1] + 1]
    is_series[taken] = is_text[taken] = False
    return np.flatnonzero(is_series), np.flatnonzero(is_text).tolist()


def _counters(table: Columns, columns: Positions, timeline: Timeline | None) -> list[int]:
    """Return the columns that number the rows or restate the date."""
    edges = np.union1d(columns[:5], columns[-3:])
    unnamed = [column for column in edges if table.header and not any(row[column] for row in table.header)]
    before = timeline.columns[0] if timeline else columns[0] + 2
    index_like = [column for column in (*unnamed, *table.named(*_INDEX_NAMES)) if column < before]
    calendar = [*table.named(*_CALENDAR_NAMES), *occasion_columns(table)]
    found = []
    for column in np.union1d(edges, np.intersect1d(columns, calendar)).astype(int):
        if (values := table.counts(column)) is None:
            continue
        steps = np.diff(values)
        counts = len(steps) >= 4 and max((steps == 1).mean(), (steps == -1).mean()) >= 0.9
        indexes = column in index_like and len(np.unique(values)) == len(values)
        if counts or indexes or column in calendar:
            found.append(int(column))
    if len(found) == len(columns):
        return []
    table.note_left_out("numbers the rows or the dates", [c for c in found if table.names[c] or not table.header])
    return found


def _names_the_columns(words: pd.Categorical, labels: pd.Index) -> bool:
    """Tell whether a column of words names the rows after the columns, as the labels of a matrix do."""
    is_distinct = len(words.categories) == len(words)
    return set(words) == set(labels) or (is_distinct and 2 * labels.isin(words.categories).sum() > len(labels))


def _dated(table: Columns, timeline: Timeline, frame: pd.DataFrame) -> pd.DataFrame:
    """Return series under their dates, without the empty rows that have none."""
    frame.index = timeline.index
    if not frame.index.hasnans:
        return frame
    timeline.check_complete(table, frame.notna().any(axis=1).to_numpy())
    return frame[frame.index.notna()]
