"""The long layout: a row for each date and series."""

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import counted, listed, quoted
from corr_pipeline.tables.cells import EMPTY, MISSING, TEXT, Values
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.grid import check_filling
from corr_pipeline.tables.layouts.names import SERIES_NAMES, TICKER_NAMES, are_fields, choose_field, is_field
from corr_pipeline.tables.layouts.timeline import TIME_NAMES, Timeline


def find_series_column(table: Columns, timeline: Timeline | None) -> int | None:
    """Return the column that says which series a row belongs to, or None if the table is wide."""
    if table.options.series_column is not None:
        if timeline is None:
            raise CorrPipelineError("A long table needs dates. Name their column with `date_column`.")
        return table.find(table.options.series_column, "series_column")
    if timeline is None:
        if table.options.date_column is None and not table.hidden:
            _check_not_long(table)
        return None
    n_rows = table.n_rows
    dates = pd.factorize(timeline.index)[0].astype(np.int64)
    repeats = n_rows - (dates.max() + 1) - (dates < 0).sum()
    tickers = table.named(*TICKER_NAMES)
    named = table.named(*SERIES_NAMES)
    texts = np.flatnonzero(2 * table.n_texts > n_rows).tolist()
    # Unnamed codes: among few columns, and only if most dates repeat.
    codes = np.flatnonzero(table.n_numbers == n_rows).tolist() if 3 * repeats > n_rows else []
    codes = [column for column in codes[:3] if not is_field(table.names[column])]
    unresolved = None
    for column in dict.fromkeys([*named, *texts, *codes]):
        if column in timeline.columns or 2 * (table.kinds[:, column] != EMPTY).sum() <= n_rows:
            continue
        words = table.words(column)
        n_series = len(words.categories)
        has_fractions = column not in texts and words.categories.str.contains(r"^-?\d*[.,]\d*[1-9]").any()
        if has_fractions or 3 * n_series > 2 * n_rows:
            continue
        if column in tickers and column in texts and not repeats:
            return column
        left = n_rows - len(pd.unique(dates * n_series + words.codes))
        if repeats and (column in named or 10 * repeats > n_rows or (table.n_numbers > 0).sum() == 1):
            if 2 * left <= repeats and (column in named or 10 * left <= repeats):
                return column
            if column in tickers or (n_series > 1 and column in texts and not are_fields(words.categories)):
                unresolved = column if unresolved is None else unresolved
    return unresolved if 3 * repeats > n_rows or unresolved in tickers else None


def _check_not_long(table: Columns) -> None:
    """Refuse a table without dates in which names repeat beside one column of values, and perhaps one of steps."""
    n_rows = table.n_rows
    numeric = np.flatnonzero(table.n_numbers > table.n_texts)
    for column in np.flatnonzero(table.n_texts == n_rows).tolist() if len(numeric) in (1, 2) else ():
        names = table.words(column)
        steps = table.words(numeric[0])
        crossed = 2 * len(steps.categories) <= n_rows == len(set(zip(steps.codes, names.codes, strict=True)))
        if 1 < len(names.categories) <= n_rows / 2 and (len(numeric) == 1 or crossed):
            raise CorrPipelineError(
                f"The table looks long, with names such as {quoted(names[0])} in {table.title(column)}, but has no "
                f"dates. Give `date_column` the column that orders the rows, or 'none'."
            )


def read_long(table: Columns, timeline: Timeline, column: int) -> pd.DataFrame:
    """Return one column for each series, in the order in which they first appear."""
    spare = [c for c in range(table.width) if c != column and c not in timeline.columns]
    rows = np.ones(table.n_rows, bool)
    asked = table.options.value
    for fields in (table.words(c) for c in spare if table.n_texts[c] == table.n_rows):
        if are_fields(fields.categories, asked):  # the column says which field each row holds
            rows = np.asarray(fields == choose_field(fields.categories, asked, table.notes))
            asked = None
            break
    values = _values(table, spare, asked)
    words = table.words(column)
    observed = rows & ~np.isnan(values)
    timeline.check_complete(table, observed)
    if (nameless := observed & (table.kinds[:, column] == EMPTY)).any():
        raise CorrPipelineError(
            f"The name in {table.place(int(nameless.argmax()))}, {table.title(column)}, is missing. Mend the row, "
            f"or choose another column with `series_column`."
        )
    kept = np.flatnonzero(rows & timeline.index.notna() & (table.kinds[:, column] != EMPTY))
    at, dates = pd.factorize(timeline.index[kept], sort=True)
    of, used = pd.factorize(words.codes[kept])
    merged, labels = pd.factorize(table.labels(words.categories[used]))
    seen = observed[kept]
    check_filling(int(seen.sum()), len(dates), len(labels))
    kept = kept[seen]
    at = at[seen]
    of = merged[of][seen]
    wide = np.full((len(dates), len(labels)), np.nan)
    wide[at, of] = values[kept]
    if (clash := wide[at, of] != values[kept]).any():
        first = int(clash.argmax())
        last = np.flatnonzero((at == at[first]) & (of == of[first]))[-1]
        raise CorrPipelineError(
            f"{quoted(labels[of[first]])} has two values for {str(dates[at[first]]).removesuffix(' 00:00:00')}, in "
            f"{table.place(kept[first])} and {table.place(kept[last])}. Remove one, or choose the column that names "
            f"the series with `series_column`."
        )
    if repeated := len(kept) - int(np.count_nonzero(~np.isnan(wide))):
        table.note(f"Left out {counted(repeated, 'row')} that repeat another's date, name and value.")
    if (alike := labels.map(key).duplicated(keep=False)).any():
        table.note(f"These names differ only in case or punctuation, and were kept apart: {listed(labels[alike])}.")
    return pd.DataFrame(wide, dates.rename(timeline.index.name), labels, copy=False)


def _values(table: Columns, spare: list[int], asked: str | None) -> Values:
    numeric = [c for c in spare if table.n_numbers[c] > (0 if is_field(table.names[c]) else table.n_texts[c])]
    if asked is None:
        labelling = table.named(*SERIES_NAMES, *TIME_NAMES, "index", "unnamed0")
        labelling += [c for c in numeric if table.header and not table.names[c]]
        numeric = [c for c in numeric if c not in labelling or is_field(table.names[c])] or numeric
    if not numeric:
        raise CorrPipelineError("There is no column of values beside the dates and the names.")
    by_name = {table.names[column] or str(column + 1): column for column in numeric}
    name = choose_field(by_name, asked, table.notes)
    column = by_name[name]
    # CRSP gives the reason for a missing return as a letter, or as -44 to -99.
    if has_reasons := key(name) in ("ret", "retx") and table.named("permno", "permco", "prc"):
        words = table.words(column)
        letters = np.asarray(words.categories.str.fullmatch("[A-Z]"))[words.codes] & (table.kinds[:, column] == TEXT)
        table.kinds[letters, column] = MISSING
        table.n_texts[column] -= letters.sum()
    table.check_numeric([column])
    values = table.series(column)
    if has_reasons:
        values[np.isin(values, (-44, -55, -66, -77, -88, -99))] = np.nan
    elif key(name) == "prc" and (values < 0).any():
        table.note(f"Dropped the minus sign with which CRSP marks {counted((values < 0).sum(), 'price')} as quotes.")
        values = np.abs(values)
    return values
