"""Putting the blocks of a published matrix together, with the counts and deviations that stand around it."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import check_matrix_size, check_shape
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.cells import DATE, FORMATTED, TEXT, Values
from corr_pipeline.tables.columns import normal
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.matrices.labels import number_of, split_numbered, stated_diagonal, statistic
from corr_pipeline.tables.matrices.published import Block, Blocks, find_matrix, read_numbers
from corr_pipeline.tables.matrices.square import DEVIATIONS, IS_MATRIX, are_counts, completed, record_counts


def read_published(grid: Grid) -> pd.DataFrame | None:
    """Return the grid's matrix, or None if it holds none or only a plain square one, which the usual layouts read."""
    if not (finding := find_matrix(grid)):
        return None
    found, matched, more = finding
    blocks = found.blocks
    rows = found.kept_rows(matched.values())
    if len(rows) > 2 * len(matched) + 3 and all(number_of(label) is not None for label in rows):
        return None  # these are numbered observations
    _check_is_one_whole(grid, blocks)
    cells = ((block.rows.get(row), block.columns.get(column)) for block in blocks for column, row in matched.items())
    diagonal = [(row, column) for row, column in cells if row is not None and column is not None]
    is_bracketed = any(grid.kinds[at] >= FORMATTED and grid.row(at[0])[at[1]][0] in "([" for at in diagonal[:20])
    is_annotated = is_bracketed or grid.n_flags > 0 or any(grid.kinds[at] == TEXT for at in diagonal)
    is_dated = (grid.kinds[list(blocks[0].rows.values()), : blocks[0].left] == DATE).any()
    on_diagonal = stated_diagonal(grid)
    is_plain = not (is_annotated or on_diagonal or is_dated or grid.is_recut) and _is_square(blocks, matched, rows)
    if is_plain and not blocks[0].statistics and blocks[0].end == len(grid.lines):
        return None

    check_matrix_size(len(matched))
    table, by_role = _read_blocks(found, rows)
    series, labels = _with_edges(table, matched)
    _check_no_words(grid, blocks, series, set(labels))
    matrix = table[list(series)].rename(columns=series).reindex(index=labels, columns=labels)
    by_role = {role: [part.rename(series).reindex(labels) for part in parts] for role, parts in by_role.items()}
    extra = [name for name in table.columns if name not in series and table[name].notna().any()]
    for name in filter(statistic, extra):
        by_role.setdefault(statistic(name), []).append(table[name].reindex(labels))
    if left_out := [*extra, *table.index.difference(labels, sort=False)]:
        grid.note(f"Left out what is not part of the matrix: {listed(left_out)}.")
    if others := [row for block in blocks for row, _ in block.statistics]:
        grid.note(f"Left out {counted(len(others), 'row')} of other statistics, from {grid.place(min(others))}.")

    stated = pd.concat(by_role.get("deviation", [pd.Series(np.nan)]), axis=1).bfill(axis=1).iloc[:, 0].to_numpy()
    deviations = stated if (stated > 0).all() else None  # every series must have one, in some block
    matrix = _named(matrix, list(matched), grid)
    if not is_plain:
        if on_diagonal == "deviation" and deviations is None and _are_deviations(np.diag(matrix)):
            deviations = np.diag(matrix).copy()
            grid.note("Took the diagonal for standard deviations, as the file says.")
        is_marked = is_bracketed or on_diagonal is not None
        is_evident = _holds_no_variances(matrix.to_numpy(), deviations, is_marked, grid.n_flags > 0)
        if on_diagonal == "deviation" and deviations is not None and not is_evident:  # the entries are covariances
            matrix = matrix.mask(np.eye(len(matrix), dtype=bool), np.diag(deviations**2))
        entries = grid.options.entries or ("correlation" if is_evident else None)
        matrix = completed(matrix, entries, grid.options.triangle, grid.notes)
    matrix.attrs[IS_MATRIX] = True
    # Stata and SAS print each pair's count in a row without a label.
    record_counts(matrix, (part.to_numpy() for part in by_role.get("count") or by_role.get(None, [])), grid.notes)
    if deviations is not None:
        matrix.attrs[DEVIATIONS] = deviations.tolist()
    if more is not None:
        fix = "`header_row` chooses a later one."
        grid.note(f"Read the first matrix alone; another starts in {grid.place(more)}. {fix}")
    return matrix


def _check_is_one_whole(grid: Grid, blocks: list[Block]) -> None:
    if any(label in ("...", "…") for block in blocks for label in block.columns):
        raise CorrPipelineError("The printed matrix leaves out columns where it shows '...'. Print or save all of it.")
    for repeated in (block.repeated for block in blocks if block.repeated is not None):
        raise CorrPipelineError(
            f"The file holds several matrices: the labels start again in {grid.place(repeated)}. Keep one of them, "
            "or add `kind='observations'` if the rows are observations."
        )


def _is_square(blocks: list[Block], matched: dict[str, str], rows: list[str]) -> bool:
    """Tell whether there is one block, with a row for each column, whose header names the series."""
    only_numbers = [number_of(name) for name in matched] == list(range(1, len(matched) + 1))
    has_all = len(blocks) == 1 and len(blocks[0].columns) == len(matched) == len(rows)
    return has_all and not (only_numbers and number_of(rows[0]) is None)


def _read_blocks(found: Blocks, rows: list[str]) -> tuple[pd.DataFrame, dict[str | None, list[pd.Series]]]:
    """Return the numbers of the labelled rows under every column, and the rows of statistics by what they hold."""
    check_shape(len(rows), len(found.columns))
    index = pd.Index(rows)
    columns = pd.Index(found.columns)
    by_role = defaultdict(list)
    values = np.full((len(index), len(columns)), np.nan)
    for block in found.blocks:
        own = {label: row for label, row in block.rows.items() if label in index}
        names = list(block.columns)
        wanted = {row: role for row, role in block.statistics if role in ("count", "deviation", None)}
        at = np.array(sorted({*own.values(), *wanted}), np.intp)
        numbers = read_numbers(found.grid, at, list(block.columns.values()), found.grid.notes)
        placed = np.ix_(index.get_indexer(list(own)), columns.get_indexer(names))
        values[placed] = numbers[at.searchsorted(list(own.values()))]
        for row, role in wanted.items():
            by_role[role].append(pd.Series(numbers[at.searchsorted(row)], names))
    return pd.DataFrame(values, index, columns), by_role


def _with_edges(table: pd.DataFrame, matched: dict[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return the series of each column of the matrix, and all its series in order.

    A triangle without its diagonal needs no row for the series at one end, and no column for that at the other.
    """
    series = dict(matched)
    labels = list(matched.values())
    core = table.loc[labels, list(matched)].to_numpy()
    rows = table.index.get_indexer(labels)
    columns = table.columns.get_indexer(list(matched))
    is_numbered = all(number_of(name) is not None for name in matched)
    if not (is_numbered or np.isnan(np.diag(core)).all()):
        return series, labels
    unnumbered = {name for name in (*table.index, *table) if number_of(name) is None and not split_numbered(name)}
    barred = unnumbered if is_numbered and unnumbered.isdisjoint(labels) else set()

    def is_series(name: str, values: Values) -> bool:
        is_statistic = statistic(name) and (len(name) > 1 or name == "M" or are_counts(values))
        return not (is_statistic or np.isnan(values).any() or name in barred)

    above = np.triu_indices(len(core), 1)
    first = list[str]()
    last = list[str]()
    for unused, row, column, row_end, column_end in (
        (core[above], rows.max() + 1, columns.min() - 1, last, first),
        (core.T[above], rows.min() - 1, columns.max() + 1, first, last),
    ):
        if not np.isnan(unused).all():
            continue
        if 0 <= row < len(table) and is_series(table.index[row], table.iloc[row, columns].to_numpy()):
            row_end.append(table.index[row])
        if 0 <= column < table.shape[1] and is_series(table.columns[column], table.iloc[rows, column].to_numpy()):
            column_end.append(name := table.columns[column])
            series[name] = name
    return series, [*first, *labels, *last]


def _check_no_words(grid: Grid, blocks: list[Block], series: dict[str, str], labels: set[str]) -> None:
    """Refuse a word among the entries. One on the diagonal only stands for the series itself."""
    for block in blocks:
        own = {column: series[name] for name, column in block.columns.items() if name in series}
        for label, row in block.rows.items():
            for column in np.flatnonzero(grid.kinds[row] >= DATE).tolist():
                if label in labels and own.get(column, label) != label:
                    raise CorrPipelineError(f"{grid.quote(row, column)} is not a number. A matrix needs every entry.")


def _named(matrix: pd.DataFrame, columns: list[str], grid: Grid) -> pd.DataFrame:
    """Return the matrix under its series' names, without the numbers that a paper puts before them."""
    labels = list(matrix.index)
    parts = [split_numbered(label) for label in labels]
    if sum(part is None for part in parts) <= 1 < len(labels) - 1 and not set(columns) <= set(labels):
        names = [part[1] if part else label for part, label in zip(parts, labels, strict=True)]
        labels = names if len(set(names)) == len(names) else labels
    labels = [label.strip("[,]") if re.fullmatch(r"\[\d+,\]", label) else label for label in labels]
    index = pd.Index([normal(grid.label(label)) for label in labels])
    return matrix.set_axis(index).set_axis(index, axis=1)


def _are_deviations(diagonal: Values) -> bool:
    return bool((diagonal > 0).all() and (diagonal != 1).any())


def _holds_no_variances(values: Values, deviations: Values | None, is_marked: bool, has_stars: bool) -> bool:
    """Tell whether the table shows that its entries are correlations, and its diagonal reliabilities or the like."""
    diagonal = np.diag(values)
    off = values[~np.eye(len(values), dtype=bool)]
    if (np.abs(off) > 1).any() or np.isinf(diagonal).any():
        return False
    is_partly_blank = np.isnan(diagonal).any() and not (diagonal > 1).any()
    is_at_odds = deviations is not None and not np.allclose(diagonal, deviations**2, rtol=0.05, atol=0.02)
    return bool(is_marked or (has_stars and not (diagonal > 2).all()) or is_partly_blank or is_at_odds)
