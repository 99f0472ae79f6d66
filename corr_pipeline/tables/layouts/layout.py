"""Finding the table in a grid: which rows are data, which are its header, and which are titles or footers."""

import re

import numpy as np

from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.cells import DATE, EMPTY, MISSING, TEXT, Positions, is_number
from corr_pipeline.tables.columns import MEND_OR_DECLARE, Columns, categorical
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.layouts.header_rows import (
    check_lengths,
    header_rows,
    is_axis_header,
    is_numeric_header,
    spaced_header_row,
)
from corr_pipeline.tables.numbers import Numbers

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "avg", "median", "std", "stdev", "min", "max"}


def find_table(grid: Grid) -> Columns:
    """Return the first table of the grid. Rows with numbers that are not part of it get a note, or are an error."""
    options = grid.options
    top = int(np.searchsorted(grid.lines, options.header_row or 0))
    if top == len(grid.lines):
        raise CorrPipelineError(f"`header_row` is past the end of the file, at {grid.place(top - 1)}.")
    if matrix := None if options.header_row == 0 else _labelled_matrix(grid, top):
        header, body = matrix
    else:
        rows = _Rows(grid, top + bool(options.header_row))
        header = [grid.row(top)] if options.header_row else []
        body = rows.first_table()
        if options.header_row is None:
            header, body = rows.split_header(body)
        header = check_lengths(grid, header, body)
    return Columns(
        header,
        grid.kinds[body],
        lambda column: categorical(grid.column(body, column)),
        Numbers(grid, body, grid.notes),
        lambda row: grid.place(body[row]),
        options,
        grid.notes,
        grid.label,
        is_labelled_matrix=bool(matrix),
    )


def _labelled_matrix(grid: Grid, top: int) -> tuple[list[list[str]], Positions] | None:
    """Find a table with the same labels across and down. Return its header and its rows.

    This comes first because such labels may look like anything: numbers, dates, gaps or comments.
    """
    filled = top + np.flatnonzero(grid.kinds[top : top + grid.kinds.shape[1] + 100].any(axis=1))
    for position, row in enumerate(filled[:-1][:30]):
        left = int(np.flatnonzero(grid.kinds[filled[position + 1]])[0])
        cells = grid.row(row)
        for cornerless in (False, True):
            labels = [cell for cell in cells[left + (not cornerless) :] if cell]
            body = filled[position + 1 :][: len(labels)]
            if not labels or len(body) < len(labels) or sorted(grid.column(body, left).to_pylist()) != sorted(labels):
                continue
            # A bare symmetric matrix also has its first row down its first column.
            bare = is_number(grid.kinds[row, left]) or (cornerless and len(labels) == 1)
            if grid.kinds[row, left] <= MISSING and any(re.match(r"-?0?[.,]\d", label) for label in labels):
                bare |= not is_number(np.diag(grid.kinds[body, left + 1 :])).any()  # and its diagonal may be blank
            rest = filled[position + 1 + len(labels) :][:1]
            continues = len(rest) and rest[0] == body[-1] + 1 and grid.row(rest[0])[left].isdecimal()
            if not bare and not continues and is_number(grid.kinds[body, left + 1 :]).any():
                return [["", *cells[:-1]] if cornerless else cells], body
    return None


class _Rows:
    """What each row of a grid looks like, from row ``top`` on."""

    def __init__(self, grid: Grid, top: int) -> None:
        self.grid = grid
        kinds = grid.kinds
        self.filled = kinds.any(axis=1) & (np.arange(len(kinds)) >= top)
        self.numeric = is_number(kinds).any(axis=1) & self.filled
        if not self.numeric.any():
            fix = " If the cells were split wrongly, set `separator`." if grid.separator else ""
            raise CorrPipelineError(f"There are no rows of numbers.{fix}")
        seen = kinds[self.numeric]
        numbers = is_number(seen).sum(axis=0)
        dates = (seen == DATE).sum(axis=0)
        texts = (seen == TEXT).sum(axis=0)
        if grid.options.transpose and grid.options.series_column == 1 and numbers[1:].any():
            numbers[0] = 0  # they are names
        self.series = np.flatnonzero((numbers > 0) & (numbers >= dates + texts))
        if not len(self.series):
            self.series = np.flatnonzero(numbers)
        cells = kinds[:, self.series]
        n_words = (cells >= DATE).sum(axis=1)
        self.n_numbers = is_number(cells).sum(axis=1)
        if 2 * dates.max() > len(seen):
            dated = np.flatnonzero(dates > numbers + texts)
            self.anchor = int(dated[0])
            self.data = (kinds[:, dated] == DATE).any(axis=1)
        else:
            self.anchor = int(np.flatnonzero(seen.any(axis=0))[0])
            self.data = (n_words <= self.n_numbers) & cells.any(axis=1)
            if self.anchor in self.series:
                self.data &= kinds[:, self.anchor] < DATE
        self.data &= self.filled
        self.heading = self.filled & ~self.data & (2 * n_words >= len(self.series)) & (n_words > self.n_numbers)
        self.comment = np.zeros(len(kinds), bool)
        if len(others := np.flatnonzero(self.filled & ~self.data)):
            self.comment[others] = [cell.startswith("#") for cell in grid.column(others, 0).to_pylist()]

    def first_table(self) -> Positions:
        """Return the data rows from the first header to the next that is not a repeat of it."""
        data = np.flatnonzero(self.data)
        if not len(data):
            raise self._stray(int(self.numeric.argmax()))
        runs = np.split(data, np.flatnonzero(np.diff(np.cumsum(self.heading & ~self.comment)[data])) + 1)
        sizes = [int(self.n_numbers[run].sum()) for run in runs]
        largest = max(sizes)
        first = next(i for i, run in enumerate(runs) if 4 * sizes[i] >= largest or self._is_table(run))
        above = {tuple(self.grid.row(row)) for row in np.flatnonzero(self.filled[: runs[first][0]])[-30:]}
        last = first
        while last + 1 < len(runs) and self._continues(runs[last][-1], runs[last + 1][0], above):
            last += 1
        body = np.concatenate(runs[first : last + 1])
        names = {cell for row in above for cell in row}
        while len(body) > 1 and key(name := self.grid.row(body[-1])[self.anchor]) in _SUMMARIES and name not in names:
            body = body[:-1]  # a last row such as "Total" passes for data when the other rows are named too
        end = runs[last + 1][0] if last + 1 < len(runs) else len(self.data)
        self._account_for(body, end, above)
        if end < len(self.data):
            self.grid.note(
                f"Read the first table alone; another has its first row in {self.grid.place(end)}. "
                f"`header_row` chooses a later one."
            )
        return body

    def _is_table(self, run: Positions) -> bool:
        """Tell whether a short run of rows is data, not details of the export."""
        whole = self.n_numbers[run].max() == len(self.series) and run[0] > 0 and self.heading[run[0] - 1]
        return bool(whole or (2 * self.n_numbers[run] > len(self.series)).sum() >= 3)

    def _continues(self, last: int, following: int, above: set[tuple[str, ...]]) -> bool:
        """Tell whether the rows between two runs only repeat the header, as on a new page or in joined files."""
        between = [row for row in range(last + 1, following) if self.filled[row] and not self.comment[row]]
        if all(tuple(self.grid.row(row)) in above for row in between):
            return True
        corner = self.grid.row(last + 1)[self.anchor]
        if following == last + 2 and (len(self.series) == 1 or corner not in {row[self.anchor] for row in above}):
            raise self._stray(last + 1)
        return False

    def _account_for(self, body: Positions, end: int, above: set[tuple[str, ...]]) -> None:
        """Note the rows in and below the table that are left out, and refuse those that look like damaged data."""
        others = self.filled & ~self.comment
        others[body] = others[: body[0]] = others[end:] = False
        left_out = []
        for row in map(int, np.flatnonzero(others)):
            inside = row < body[-1]
            if inside and tuple(self.grid.row(row)) in above:
                continue
            if self.n_numbers[row] and (inside or (row == body[-1] + 1 and self._is_damaged(row, body[-1]))):
                raise self._stray(row)
            if inside or self.n_numbers[row]:
                left_out.append(row)
        commented = np.flatnonzero((self.comment & (self.n_numbers > 0))[body[0] : end]) + body[0]
        self._note(sorted([*left_out, *commented]), "in or below the table")

    def _is_damaged(self, row: int, neighbour: int) -> bool:
        """Tell whether a row of numbers at the table's edge is data with a fault, rather than a footer or a heading."""
        if self.data[row] or self.comment[row] or 2 * self.n_numbers[row] < len(self.series):
            return False
        start = self.grid.row(row)[self.anchor]
        among_values = self.anchor in self.series and not self.grid.row(neighbour)[self.anchor].isdecimal()
        return (among_values and key(start) not in _SUMMARIES) or bool(re.search(r"^\W*\d|\d[-/.,]\d", start))

    def _note(self, rows: list[int], where: str) -> None:
        if rows:
            starts = listed(next(filter(None, self.grid.row(row))) for row in rows[:3])
            self.grid.note(f"Left out {counted(len(rows), 'row')} {where}, from {self.grid.place(rows[0])}: {starts}.")

    def _stray(self, row: int) -> CorrPipelineError:
        cell = self.grid.quote(row, self.anchor)
        fix = "Mend or remove the row."
        if self.anchor in self.series:
            return CorrPipelineError(f"{cell} is not a number. {MEND_OR_DECLARE}")
        if self.grid.kinds[row, self.anchor] <= MISSING:
            return CorrPipelineError(f"The date in {self.grid.place(row)}, column {self.anchor + 1}, is missing. {fix}")
        return CorrPipelineError(f"{cell} is not a date or name like those around it. {fix}")

    def split_header(self, body: Positions) -> tuple[list[list[str]], Positions]:
        """Return the header rows, and the data without the first row if that is the header."""
        above = np.flatnonzero(self.filled[: body[0]])[-30:]
        used = np.flatnonzero((self.grid.kinds[body] != EMPTY).any(axis=0))
        if self.grid.separator == " ":
            chosen = spaced_header_row(self.grid, above, len(used))
        else:
            chosen = header_rows(self.grid, above, np.intersect1d(self.series, used), self.comment)
        if not chosen and is_numeric_header(self.grid, body, self.series):
            chosen = [int(body[0])]
            body = body[1:]
        elif not chosen and is_axis_header(self.grid, body[0], body[1:], self.series):
            self.grid.note(
                f"Took the numbers in {self.grid.place(body[0])} as names, since they run one way as wavelengths do; "
                "`header_row=0` reads them as data."
            )
            chosen = [int(body[0])]
            body = body[1:]
        if body[0] - 1 in above and self._is_damaged(above[-1], body[0]) and not self.heading[above[-1]]:
            names = self.grid.row(above[-1])
            are_names = all(names[column].isalnum() for column in self.series)
            if chosen[:1] != [above[-1]] or not (are_names or is_axis_header(self.grid, above[-1], body, self.series)):
                raise self._stray(above[-1])
        header = [self.grid.row(row) for row in chosen]
        numeric = [row for row in above if 2 * self.n_numbers[row] > len(self.series) and row not in chosen[:1]]
        self._note(numeric, "of numbers above the table")
        if len(chosen) == 1 and self.comment[chosen[0]]:  # as numpy.savetxt writes it
            first = header[0][0].removeprefix("#").strip()
            header = [[first, *header[0][1:]] if first or self.grid.separator != " " else [*header[0][1:], ""]]
        return header, body
