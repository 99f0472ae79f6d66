"""Finding a labelled matrix in a grid, among the means, deviations, counts and p-values that are published with it.

A block is a header and the rows below it. A matrix is one block, or several if a console wrapped it or a page broke it.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import MAX_MATRIX_SERIES
from corr_pipeline.tables.cells import DATE, TEXT, Positions, Values, is_number
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.matrices.labels import match_labels, number_of, statistic
from corr_pipeline.tables.matrices.square import has_matrix_pattern
from corr_pipeline.tables.numbers import Numbers

_FRACTION = r"[-−]?\d*[.,]\d"
_FIRST_ROWS = 60  # are enough to tell a matrix from observations, which may run to millions
_MOST_LABEL_COLUMNS = 4  # SPSS puts the method, the variable and the statistic before the numbers


@dataclass
class Block:
    """The grid positions of the ``columns`` and the ``rows`` by label, and of the rows of other ``statistics``.

    ``statistics`` pairs each such row with what it holds, or with None if it has no label. ``left`` is the first
    column, ``end`` the row after the block, and ``repeated`` the first row whose label came before, as in a stack.
    """

    columns: dict[str, int]
    left: int
    end: int
    rows: dict[str, int] = field(default_factory=dict)
    statistics: list[tuple[int, str | None]] = field(default_factory=list)
    repeated: int | None = None


class Blocks:
    """The blocks of one matrix, with the labels of their ``rows`` and ``columns`` each once, in the file's order."""

    def __init__(self, grid: Grid, blocks: list[Block]) -> None:
        self.grid = grid
        self.blocks = blocks
        self.rows = list(dict.fromkeys(label for block in blocks for label in block.rows))
        self.columns = list(dict.fromkeys(label for block in blocks for label in block.columns))
        cells = ((label, grid.kinds[row, block.left :]) for block in blocks for label, row in block.rows.items())
        self._filled = {label for label, kinds in cells if is_number(kinds).any()}

    def kept_rows(self, others: Iterable[str]) -> list[str]:
        """Return the labels of the rows that hold a number, as a heading or a footnote does not, and some others."""
        wanted = self._filled.union(others)
        return [label for label in self.rows if label in wanted]

    def by_label(self) -> dict[str, str]:
        """Pair columns with rows by label. A column and a row that are spelled differently pair up by their place."""
        matched = match_labels(self.rows, self.columns)
        rows = self.kept_rows(matched.values())
        columns = [name for name in self.columns if name in matched or not statistic(name)]
        in_order = dict(zip(columns, rows, strict=False))
        return in_order if len(rows) == len(columns) and matched.items() <= in_order.items() else matched

    def by_position(self, *, whole: bool = True) -> dict[str, str]:
        """Pair the columns with named rows in order, as where the header only numbers or abbreviates them."""
        rows = self.rows
        first = self.blocks[0]
        kinds = self.grid.kinds
        numbered = [name for name in self.columns if number_of(name) is not None]
        columns = numbered if len(numbered) > 1 else [name for name in self.columns if not statistic(name)]
        # The first row of a lower triangle, and the last of an upper one, may hold only a dash or nothing at all.
        kept = self.kept_rows(label for label, row in first.rows.items() if kinds[row, first.left :].any())
        if len(rows) > 1 and kept[:1] == [rows[1]]:
            second = kinds[first.rows[rows[1]], [first.columns[name] for name in columns if name in first.columns]]
            kept = [rows[0], *kept] if is_number(second).sum() == 1 and len(kept) <= len(columns) else kept
        if (whole and len(kept) - len(columns) not in (0, 1)) or any(number_of(label) is not None for label in kept):
            return {}
        return dict(zip(columns, kept, strict=False))


def find_matrix(grid: Grid) -> tuple[Blocks, dict[str, str], int | None] | None:
    """Return the first matrix's blocks, the label of the row that goes with each column, and where another starts."""
    for header, label_column in _candidates(grid):
        first = _read_block(grid, header, label_column, header + _FIRST_ROWS, [])
        if first is None or (match := _how_matched(grid, first)) is None:
            continue
        blocks: list[Block] = []
        while (block := _read_block(grid, header, label_column, len(grid.lines), blocks)) and _goes_on(blocks, block):
            blocks.append(block)
            header = block.end
        if (matched := match(found := Blocks(grid, blocks))) and len(found.rows) <= MAX_MATRIX_SERIES + 100:
            return found, matched, header if block else None
    return None


def read_numbers(grid: Grid, rows: Positions, columns: list[int], notes: list[str]) -> Values:
    """Return the numbers of some ascending rows. One such as 0,387 among them settles the decimal mark."""
    has_commas = any(re.match(r"[-−]?0?,\d", cell) for row in rows[:5] for cell in grid.row(row, 30))
    return Numbers(grid, rows, notes, "," if has_commas else None)(np.array(columns))


def _candidates(grid: Grid) -> Iterator[tuple[int, int]]:
    """Yield each row that could head a matrix, with each column that could label its rows, words before numbers."""
    start = grid.kinds[:5000]
    if grid.options.header_row == 0 or not 2 <= start.shape[1] <= 2 * len(grid.lines) + 30:  # or far from square
        return
    numeric = np.asarray(is_number(start).any(axis=1))
    rows = np.flatnonzero((start > 0).sum(axis=1) > 1)
    rows = np.union1d(rows[:30], rows[~numeric[rows]][:30])
    if grid.options.header_row:
        rows = np.flatnonzero(grid.lines == grid.options.header_row)
    for row in rows.tolist():
        names = [name for name in grid.row(row, 30) if name]
        below = grid.kinds[row + 1 : row + _FIRST_ROWS]
        if not len(below) or len(set(names)) < len(names) or any(re.match(_FRACTION, name) for name in names[1:]):
            continue
        # Dates mean observations, unless a column's label follows them, as pandas writes a moving window's matrix.
        labelling = (cell in names and kind == TEXT for cell, kind in zip(grid.row(row + 1, 2), below[0], strict=False))
        if (below[:, :_MOST_LABEL_COLUMNS] == DATE).sum() > len(below) / 2 and not any(labelling):
            continue
        used = np.flatnonzero(below.any(axis=0))[:_MOST_LABEL_COLUMNS].tolist()
        worded = [column for column in used if (below[:, column] == TEXT).sum() > is_number(below[:, column]).sum()]
        if used and used[0] not in worded:
            labels = grid.column(np.arange(len(below)) + row + 1, used[0]).to_pylist()
            worded = worded if any(re.match(_FRACTION, label) for label in labels) else [used[0], *worded]
        yield from ((row, column) for column in worded[::-1])


def _read_block(grid: Grid, header: int, label_column: int, stop: int, earlier: list[Block]) -> Block | None:
    """Return the block below a header, up to row ``stop`` at most."""
    below = header + 1 + np.flatnonzero(grid.kinds[header + 1 : stop].any(axis=1))
    if not len(below):
        return None
    names = grid.row(header)
    kinds = grid.kinds[below[:_FIRST_ROWS]]
    last = np.flatnonzero(kinds.any(axis=0))[-1]
    if grid.separator and label_column == 0 and names[0] and grid.lengths[header] == last:
        names = ["", *names[:-1]]  # R writes no cell above the row labels
    kinds = kinds[is_number(kinds).any(axis=1)]
    is_text = (kinds >= DATE).sum(axis=0) > np.maximum(is_number(kinds).sum(axis=0), len(kinds) / 3)
    named = [c for c, name in enumerate(names) if name not in ("", "\\") and c > label_column and not is_text[c]]
    if not named or len({names[column] for column in named}) < len(named):
        return None
    block = Block({names[column]: column for column in named}, named[0], stop)
    labels = grid.column(below, label_column).to_pylist()
    beside = [grid.column(below, c).to_pylist() for c in range(block.left)[:_MOST_LABEL_COLUMNS] if c != label_column]
    has_numbers = np.asarray(is_number(grid.kinds[below][:, named]).any(axis=1))
    by_type: dict[str, dict[str, int]] = {}
    current = ""
    seen = dict.fromkeys(label for each in earlier for label in each.rows)
    for position, (row, label) in enumerate(zip(below.tolist(), labels, strict=True)):
        if seen and label in ("", names[label_column]) and _is_header(grid, row, label_column, list(seen), names):
            block.end = row
            break
        if label.strip("-:+=_ "):
            current = label
        elif not has_numbers[position]:
            continue
        # Of the words beside the label, the last says what the row holds: "Pearson Correlation", "Sig." or "CORR".
        described = next((cells[position] for cells in beside[::-1] if statistic(cells[position])), "")
        role = statistic(described) if described else None if label in block.columns else statistic(label)
        if role in ("correlation", "covariance") and not described:
            role = None if label else "other"
        if role not in (None, "correlation", "covariance") or not (label or role):
            if has_numbers[position]:
                block.statistics.append((row, role))
        elif by_type.setdefault(described, {}).setdefault(current, row) == row:
            seen[current] = None
        elif has_numbers[position] and block.repeated is None:
            block.repeated = row
    if by_type:
        # Of several types, take correlations before covariances, and otherwise the first.
        chosen = min(by_type, key=lambda name: (2 * len(by_type[name]) < len(seen), statistic(name) != "correlation"))
        block.rows = by_type.pop(chosen)
        block.statistics += [(row, "other") for name, rows in by_type.items() if name for row in rows.values()]
    return block


def _is_header(grid: Grid, row: int, label_column: int, labels: list[str], above: list[str]) -> bool:
    """Tell whether a row heads further columns of a matrix with these row labels, or repeats the header ``above``."""
    kinds = grid.kinds[row, label_column + 1 :]
    if not ((kinds == TEXT) | is_number(kinds)).any():
        return False
    cells = grid.row(row)
    names = [cell for cell in cells[label_column + 1 :] if cell not in ("", "\\")]
    numbers = [number_of(name) for name in names]
    if cells == above or not names:
        return bool(names)
    if None not in numbers:
        last = max((number for name in above if (number := number_of(name)) is not None), default=None)
        return last is not None and numbers == list(range(last + 1, last + 1 + len(names)))
    return not is_number(kinds).all() and 2 * len(match_labels(labels, names)) >= len(names)


def _how_matched(grid: Grid, block: Block) -> Callable[[Blocks], dict[str, str]] | None:
    """Return the method that pairs the rows with the columns if the block starts a matrix, or else None."""
    rows = list(block.rows)
    columns = list(block.columns)
    if block.repeated is not None and (len(rows) < 3 or block.repeated < max(block.rows.values())):
        return None  # the labels are a category of each observation, as they do not come round in turn
    named = match_labels(rows, columns)
    worded = [name for name in named if number_of(name) is None]

    def has_pattern(matched: dict[str, str], least: int) -> bool:
        pairs = sorted((block.rows[row], block.columns[column]) for column, row in matched.items())[:12]
        if len(pairs) < least:
            return False
        try:
            values = read_numbers(grid, np.array([row for row, _ in pairs]), [column for _, column in pairs], [])
        except CorrPipelineError:
            return False  # the usual layouts name the cell
        return (len(pairs) == 1 and np.isnan(values[0, 0])) or has_matrix_pattern(values, is_labelled=bool(worded))

    is_evident = block.repeated is None and len(worded) >= 3 and 2 * len(worded) > min(len(rows), len(columns))
    is_shifted_pair = len(worded) == 1 and len(rows) < 6  # three series without a diagonal
    if is_evident or has_pattern(named, 1 if is_shifted_pair else 2):
        return Blocks.by_label
    is_in_order = len(named) <= 1 and has_pattern(Blocks(grid, [block]).by_position(whole=False), 3)
    return Blocks.by_position if is_in_order else None


def _goes_on(blocks: list[Block], block: Block) -> bool:
    """Tell whether a block goes on with the matrix of earlier ones. If it has their diagonal again, it is another."""
    for earlier in blocks:
        shared = match_labels(list(block.rows), [name for name in block.columns if name in earlier.columns])
        if any(row in earlier.rows for row in shared.values()):
            return False
    return True
