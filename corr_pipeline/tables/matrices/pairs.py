"""Reading a matrix from a list of pairs: a row for each two series, with their correlation."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.phrases import counted, listed, quoted
from corr_pipeline.tables.cells import Mask, Positions
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.grid import check_filling
from corr_pipeline.tables.matrices.labels import statistic
from corr_pipeline.tables.matrices.square import completed, record_counts

_MOST_COLUMNS = 20
_FISHER_KEYS = ("z", "fisherz", "fishersz", "zr")
_VALUE_KEYS = ("value", "estimate", "coefficient", "coef", "weight", "freq")
_ROLES = ("correlation", "covariance", "squared")  # of a column of entries, best first
_SQUARED_KEYS = r"(ld|(un)?phased|pearson|adj)?(r|rho|corr?)(2|sq|sqr|squared?)|squared(r|corr?|correlation)"


def read_pairs(table: Columns) -> pd.DataFrame | None:
    """Return the matrix if two columns name the same series and another holds a value for each pair, or else None."""
    is_long = table.options.series_column is not None or table.options.date_column not in (None, "none")
    if is_long or table.width > _MOST_COLUMNS or (table.n_dates > 0).any():
        return None
    for first, second in combinations(_naming_columns(table), 2):
        left = table.words(first)
        right = table.words(second)
        left, right = (side.remove_categories(side.categories.intersection([""])) for side in (left, right))
        labels = left.categories.append(right.categories).unique()
        # A list of each pair once has one series on the left alone, and one on the right alone.
        n_shared = len(left.categories) + len(right.categories) - len(labels)
        if len(labels) < 2 + (n_shared < 2) or 2 * n_shared < len(labels) - 1:
            continue
        if (column := _value_column(table, (first, second))) is None:
            continue
        kept = (left.codes >= 0) & (right.codes >= 0)
        rows, columns = (labels.get_indexer(side.categories)[side.codes[kept]] for side in (left, right))
        labels, rows, columns, respelled = _one_spelling(labels, rows, columns)
        n_distinct = len(pd.unique(rows * len(labels) + columns))
        n_pairs = len(labels) * (len(labels) - 1) // 2
        is_named = _role(table.names[column]) in _ROLES and table.n_texts[first] > 0
        if is_named or (n_distinct == len(rows) and n_distinct >= n_pairs * (0.5 if table.n_texts[first] else 1)):
            matrix = _matrix(table, labels, (rows, columns), kept, column)
            values = matrix.to_numpy()
            if table.n_texts[first] or not (np.abs(values - values.T) > 0.02 * np.nanmax(np.abs(values))).any():
                if respelled:
                    table.note(f"Took these as other spellings of a series' name: {listed(respelled)}.")
                return _finished(table, matrix, column)
    return None


def _role(name: str) -> str | None:
    return "squared" if re.fullmatch(_SQUARED_KEYS, key(name)) else statistic(name)


def _one_spelling(
    labels: pd.Index, rows: Positions, columns: Positions
) -> tuple[pd.Index, Positions, Positions, list[str]]:
    """Merge names that differ only in case or punctuation, unless they form a pair. Also return those that went."""
    merged, _ = pd.factorize(labels.map(key))
    if ((merged[rows] == merged[columns]) & (rows != columns)).any():
        return labels, rows, columns, []
    uses = pd.Series(np.bincount(np.r_[rows, columns], minlength=len(labels)))
    usual = labels[uses.groupby(merged).idxmax().to_numpy()]
    return usual, merged[rows], merged[columns], list(labels.difference(usual))


def _naming_columns(table: Columns) -> list[int]:
    """Return the columns of words; or, in a narrow table with none, the first columns that hold whole numbers."""
    texts = np.flatnonzero(2 * table.n_texts > table.n_rows).tolist()
    if texts or not 3 <= table.width <= 4 or table.n_rows < 6:
        return texts[:4]
    return [c for c in range(table.width - 1) if table.words(c).categories.str.fullmatch(r"\d+").all()]


def _value_column(table: Columns, naming: tuple[int, int]) -> int | None:
    """Return the column of entries. Several unknown columns of numbers are observations of pairs instead."""
    if (asked := table.options.value) is not None:
        return None if asked == "all" else table.find(asked, "value")
    numeric = [c for c in np.flatnonzero(table.n_numbers > table.n_texts).tolist() if c not in naming]
    numeric = [c for c in numeric if c > naming[0] or table.names[c]]  # an unnamed first column numbers the rows
    for role in _ROLES:
        if named := [column for column in numeric if _role(table.names[column]) == role]:
            return named[0]
    unknown = [column for column in numeric if not statistic(table.names[column])]
    if len(unknown) > 1 and any(key(table.names[c]) in (*_FISHER_KEYS, *_VALUE_KEYS) for c in unknown):
        raise CorrPipelineError(
            f"The table may be a list of pairs, with several values: {listed(table.names[c] for c in unknown)}. "
            f"Choose one with `value`, or give it 'all' if the rows are observations."
        )
    return unknown[0] if len(unknown) == 1 else None


def _matrix(table: Columns, labels: pd.Index, at: tuple[Positions, Positions], kept: Mask, column: int) -> pd.DataFrame:
    check_matrix_size(len(labels))
    check_filling(len(kept), len(labels), len(labels), "A matrix needs every pair.")
    table.check_numeric([column])
    entries = table.series(column)
    if (nameless := ~kept & ~np.isnan(entries)).any():
        raise CorrPipelineError(f"A name is missing from the pair in {table.place(int(nameless.argmax()))}.")
    entries = entries[kept]
    values = np.full((len(labels), len(labels)), np.nan)
    values[at] = entries
    if (clash := (values[at] != entries) & ~np.isnan(entries)).any():
        row = int(clash.argmax())
        raise CorrPipelineError(
            f"The pair {quoted(labels[at[0][row]])} and {quoted(labels[at[1][row]])} comes again "
            "with another value. Keep one matrix in the file, or add `kind='observations'` if the rows are such."
        )
    # A list by columns, as R's melt writes a triangle, names the first series on the right alone.
    order = np.arange(len(labels))
    if at[1][0] not in at[0] and at[0][0] in at[1]:
        order = np.r_[at[1][0], order[order != at[1][0]]]
    names = table.labels(labels[order])
    return pd.DataFrame(np.where(np.isnan(values), values.T, values)[np.ix_(order, order)], names, names)


def _finished(table: Columns, matrix: pd.DataFrame, column: int) -> pd.DataFrame:
    """Return the whole matrix with its count, and refuse a list that lacks a pair."""
    name = table.names[column]
    lacks_diagonal = np.isnan(np.diag(matrix)).all()
    table.note(f"Read {counted(table.n_rows, 'row')} as a list of pairs, with values in {table.title(column)}.")
    if _role(name) == "covariance" and lacks_diagonal:
        raise CorrPipelineError("The list of covariances lacks the variances. Add the pair of each series with itself.")
    if _role(name) == "squared" and not (matrix < 0).any(axis=None):
        text = f"{quoted(name)} names squared correlations, which are too small and have lost their signs."
        table.note(Caution(f"{text} They were taken as they are.", "Export the signed correlation r instead."))
    named = "correlation" if _role(name) == "correlation" and lacks_diagonal else None
    named = "fisher-z" if key(name) in _FISHER_KEYS else named
    matrix = completed(matrix, table.options.entries or named, table.options.triangle, table.notes)
    unknown = np.isnan(matrix.to_numpy()) & ~np.eye(len(matrix), dtype=bool)
    has_values = unknown.sum(axis=0) < len(matrix) - 1  # a series with none at all is left for the cleaning to drop
    if len(lacking := np.argwhere(np.triu(unknown & np.outer(has_values, has_values)))):
        first, second = matrix.index[lacking[0]]
        raise CorrPipelineError(
            f"The list gives no number for {counted(len(lacking), 'pair')}, such as {quoted(first)} and "
            f"{quoted(second)}. A matrix needs every pair. If the rows are observations, add `kind='observations'`."
        )
    counts = [c for c, other in enumerate(table.names) if statistic(other) == "count" and c != column]
    record_counts(matrix, map(table.series, counts[:1]), table.notes)
    return matrix
