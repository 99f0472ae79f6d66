"""A study's records: the columns that identify or number its rows, and dates that only describe each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.identifiers import PEOPLE, key, names_a_label, names_subjects, repeated_subjects
from corr_pipeline.phrases import quoted
from corr_pipeline.tables.cells import Positions
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.layouts.names import SERIES_NAMES, are_fields
from corr_pipeline.tables.layouts.timeline import TIME_NAMES, Timeline, date_columns, find_timeline, read_timeline

_OCCASIONS = r"(study)?(day|beep|prompt|ping|occasion|trial|session|visit|wave|timepoint)(n[or]|num|number|var|index)?"


def _row_labels(table: Columns) -> list[int]:
    """Return the columns of numbers or words that say whom a row is about, and tell some rows apart."""
    found = []
    for column, name in enumerate(table.names):
        if 2 * table.n_texts[column] > table.n_rows:
            is_label = names_a_label(name)
        else:
            is_label = table.is_identifier(column) and not (name.isupper() and len(name) <= 4 and column)  # a ticker
        if is_label and table.n_distinct(column) > 1:
            found.append(column)
    return found


def note_repeated_subjects(table: Columns) -> None:
    """Warn if the rows are several for each subject, unless the subjects were set aside as groups or confounds."""
    subjects = [column for column in _row_labels(table) if names_subjects(table.names[column])]
    counts = [(table.n_distinct(column), quoted(table.names[column])) for column in subjects]
    if counts and (caution := repeated_subjects(min(counts)[1], table.n_rows, min(counts)[0])):
        table.note(caution)


def occasion_columns(table: Columns) -> list[int]:
    """Return the columns near the edges that number the days and prompts of a diary, or a study's sessions and trials.

    They are known by name, or as a count that starts again whenever the column beside it changes. Some may be skipped.
    """
    found = set()
    width = table.width
    for column in {*range(width)[:5], *range(width)[-3:]}:
        if (counts := table.counts(column)) is None:
            continue
        if re.fullmatch(_OCCASIONS, key(table.names[column])):
            found.add(column)
        steps = np.diff(counts)
        if table.n_rows <= 12 or (steps == 1).mean() < 0.35 or (steps < 0).sum() < 2:
            continue
        if ((steps == 1) | ((steps < -1) & (counts[1:] == np.nanmin(counts)))).mean() >= 0.9:
            found.add(column)
        for outer in {column - 2, column - 1, column + 1} & set(range(width)):
            stays = np.diff(table.words(outer).codes) == 0
            if stays.mean() >= 0.4 and not (steps[stays] <= 0).any() and table.n_texts[outer] == 0:
                found |= {column, outer}
    return sorted(found)


def find_identifiers(table: Columns, columns: Positions, *, is_dated: bool) -> list[int]:
    """Return those of the columns that identify the rows.

    Beside dates, a name such as "ID" or "CODE" is more likely a ticker, so only a longer name counts. Without dates, a
    first column of large whole numbers that rise in every row counts whatever its name, unless the next one rises too.
    """
    found = [c for c in columns.tolist() if not (is_dated and len(table.names[c]) <= 4) and table.is_identifier(c)]
    first = int(columns[0])
    if not is_dated and not found and len(columns) > 2 and table.n_numbers[first] == table.n_rows >= 20:
        values = table.numbers(columns[:2])
        rising = (np.diff(values, axis=0) > 0).mean(axis=0)
        if rising[0] == 1 and rising[1] < 0.7 and values[0, 0] >= 1000 and (values[:, 0] % 1 == 0).all():
            return [first]
    return found if len(found) < len(columns) else []


def ordering_timeline(table: Columns) -> Timeline | None:
    """Return the dates that order or align the rows, or None if there are none or each row is a record of its own."""
    options = table.options
    if options.date_column is not None or options.series_column is not None or options.value not in (None, "all"):
        return find_timeline(table)
    labels = _row_labels(table)
    dated = date_columns(table)
    n_rows = table.n_rows
    values = np.setdiff1d(np.flatnonzero(table.n_numbers > table.n_texts), labels + table.named(*TIME_NAMES)).tolist()
    names_each_row = any(table.n_distinct(column) == n_rows for column in labels)
    has_items = len(values) > 2 and not are_fields(table.names[column] for column in values)
    has_people = any(re.match(PEOPLE, key(table.names[column])) for column in labels)
    # People come first, because the dates of their visits may be missing, or leave the order of day and month open.
    if not (has_people and (has_items or names_each_row)):
        if (timeline := find_timeline(table)) is None:
            return None
        has_dates_between = len(set(np.searchsorted(dated, values)) - {0}) > 1
        own = _own_dates(table, dated) if has_dates_between and not names_each_row else []
        if own and not (has_items and _rows_belong_together(table, own, values)):
            return replace(timeline, own=own)
        occasions = set(occasion_columns(table)) - {*timeline.columns, *table.named(*SERIES_NAMES)}
        items = [table.names[column] for column in values if column not in occasions]
        is_diary = occasions and len(items) > 1 and not any(are_fields([name]) for name in items)
        is_study = names_each_row or has_dates_between or is_diary or (has_items and table.hidden)
        if not own and (not is_study or 10 * timeline.index.nunique() > 9 * n_rows):
            return timeline
    if dated:
        table.note("Took each row as one observation, whatever its dates; `date_column` sorts by one.")
    return None


def _own_dates(table: Columns, dated: list[int]) -> list[Timeline]:
    """Return each column's dates if series stand each beside their own, as a terminal's add-in lays them out.

    Such dates run one way from the top without a gap. So may those of visits, but these have a name each, fill their
    columns alike and never meet in a row.
    """
    timelines = [found for column in dated if (found := read_timeline(table, column))]
    for index in (timeline.index for timeline in timelines):
        steps = np.sign(np.diff(index.dropna().to_numpy()).astype(np.int64))
        if index[: len(steps) + 1].hasnans or abs(steps.sum()) < 0.9 * len(steps) - 1:
            return []
    first, *others = (timeline.index for timeline in timelines)
    is_named_alike = len({re.sub(r"\.\d+$", "", str(index.name)) for index in (first, *others)}) == 1
    unlike_visits = any((index == first).any() or index.isna().sum() != first.isna().sum() for index in others)
    return timelines if is_named_alike or unlike_visits else []


def _rows_belong_together(table: Columns, own: list[Timeline], values: list[int]) -> bool:
    """Tell whether the values after two columns of dates are far more correlated row by row than date by date."""
    owners = np.searchsorted([timeline.columns[0] for timeline in own], values)
    blocks = [pd.DataFrame(table.numbers(np.array(values)[owners == owner][:10])) for owner in (1, 2)]
    if min(block.shape[1] for block in blocks) < 2:
        return False  # one series beside each column of dates is the add-in's layout

    def evidence(first: pd.DataFrame, second: pd.DataFrame) -> float:
        """Return the mean of n r², which is near 1 by chance. Differences keep trends from passing for correlation."""
        changes = pd.concat([first, second], axis=1, join="inner").diff()
        squares = changes.corr().fillna(0).iloc[: first.shape[1], first.shape[1] :] ** 2
        return len(changes) * squares.mean(axis=None)

    by_date = [block.groupby(timeline.index).mean() for block, timeline in zip(blocks, own, strict=False)]
    return evidence(*blocks) > 2 * evidence(*by_date) + 3
