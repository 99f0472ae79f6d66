"""Finding which rows above the data are its header, and checking that the rows line up with it."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.cells import DATE, EMPTY, Mask, Positions, is_number
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.layouts.axes import NEIGHBOURS, is_axis

_MOST_JUDGED = 200  # columns


def header_rows(grid: Grid, above: Positions, series: Positions, comment: Mask) -> list[int]:
    """Return the rows that may name or group the columns: the block just above the data, and titles that touch it."""
    filled = grid.kinds[above] != EMPTY
    over_series = filled[:, series].sum(axis=1)
    if len(series) > 1 and series[0] > 0 and not np.isin(series - 1, series).any():
        # Each series has its own dates on its left, and its name may stand above those.
        over_series = (filled[:, series] | filled[:, series - 1]).sum(axis=1)
    # One cell alone is a title, unless the table is one column too.
    is_title = (filled.sum(axis=1) == 1) & (len(series) > 1) & filled[:, 0]
    naming = (2 * over_series >= len(series)) & ~is_title
    if not (naming & ~comment[above]).any():
        return [int(above[at]) for at in np.flatnonzero(naming)[-1:] if filled[at].sum() - len(series) in (0, 1)]
    naming &= ~comment[above]
    # Go up to the last row that tells the columns apart, then on until a blank line.
    distinct = naming * [len({cells[column] for column in series}) for cells in map(grid.row, above)]
    start = len(above) - 1 - int(np.argmax(distinct[::-1]))
    while start > 0 and above[start - 1] == above[start] - 1:
        start -= 1
    return above[start:][~(is_title | comment[above])[start:]].tolist()


def spaced_header_row(grid: Grid, above: Positions, width: int) -> list[int]:
    """Return the header of a table that spaces separate. It is the nearest row that has a word for each column."""
    for row in map(int, above[::-1][:3]):
        words = [word for word in grid.row(row) if word not in ("", "#")]
        if width - len(words) in (0, 1) and any(character.isalnum() for character in "".join(words)):
            rows = [row]
            # Names that repeat, or units, are the last line of a header that is stacked over several.
            while len(set(words)) < len(words) and rows[0] - 1 in above and grid.lengths[rows[0] - 1] == len(words):
                rows.insert(0, rows[0] - 1)
            return rows
    if len(above):
        grid.note("No line above the numbers has one word for each column, so the series are numbered.")
    return []


def is_axis_header(grid: Grid, row: int, below: Positions, series: Positions) -> bool:
    """Tell whether a row names the columns by the points of an axis, as the wavelengths above spectra do."""
    if (grid.kinds[row] == DATE).any():
        return False
    columns = series[is_number(grid.kinds[row, series])]
    rows = np.r_[row, below[:NEIGHBOURS]]
    cells = pd.concat(part.to_pandas() for _, part in grid.take(rows, columns[:_MOST_JUDGED]))
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float).reshape(len(rows), -1)
    return is_axis(numbers[0], numbers[1:])


def is_numeric_header(grid: Grid, body: Positions, series: Positions) -> bool:
    """Tell whether a first row of whole numbers names the columns, as 0, 1, 2 or the codes of Tokyo's shares do."""
    if len(body) < 2:
        return False
    first = grid.row(body[0])
    second = grid.row(body[1])
    kinds = grid.kinds[body[0]]
    columns = series[is_number(kinds[series])]
    names = [first[column] for column in columns]
    if not all(name.isdecimal() for name in names) or len(set(names)) < len(names):
        return False
    if (kinds[series] >= DATE).any():
        return True
    if not names or (kinds[: series[0]] == DATE).any() or len(columns) < len(series) - 1:
        return False
    numbers = np.array([float(name) for name in names])
    cornered = kinds[0] == EMPTY and (grid.kinds[body[1:], 0] != EMPTY).all()
    counting = len(names) > 1 and bool((np.diff(numbers) == 1).all())
    below = [cells[column] for cells in map(grid.row, body[1:6]) for column in columns]
    fractional = any("." in cell or "," in cell for cell in below)
    if counting and (cornered or len(names) > 7 or (fractional and numbers[0] == 0)):
        return True
    # Prices may start at round numbers, but then the next row is close to them.
    following = pd.to_numeric([second[column].replace(",", ".") for column in columns], errors="coerce")
    far = ~(np.abs(following - numbers) <= numbers / 3)
    if fractional and 2 * far.sum() > len(far) and (numbers.min() >= 10 or counting or cornered):
        grid.note(
            f"Took the whole numbers in {grid.place(body[0])} ({listed(names, 3)}) as names; "
            f"`header_row=0` reads them as data."
        )
        return True
    if not fractional and counting and numbers[0] == 0:
        raise CorrPipelineError(
            f"The numbers in {grid.place(body[0])} ({listed(names, 3)}) could be names or data. "
            f"Give `header_row` that line's number, or 0 if they are data."
        )
    return False


def check_lengths(grid: Grid, header: list[list[str]], body: Positions) -> list[list[str]]:
    """Refuse rows whose cells may have slipped into the wrong columns. Returns the header, aligned with the data."""
    if grid.separator is None:
        return header
    kinds = grid.kinds[body]
    lengths = grid.lengths[body]
    numbers = is_number(kinds)
    used = int(np.flatnonzero(numbers.any(axis=0))[-1]) + 1
    usual = int(np.bincount(lengths).argmax())
    named = max((column + 1 for row in header for column, name in enumerate(row) if name), default=0)
    if header and named == usual - 1 == used - 1 and header[-1][0] and _names_rows(grid, body):
        return [["", *row[:-1]] for row in header]  # R leaves out the name of the column of row names
    is_triangle = len(lengths) > 2 and (np.diff(lengths) == 1).all()
    expected = named or (used if is_triangle else usual)
    if used > expected:
        row = int(numbers[:, expected:].any(axis=1).argmax())
        raise CorrPipelineError(
            f"There are numbers in {grid.place(body[row])} beyond the {counted(expected, 'column')} of the "
            f"{'header' if header else 'other rows'}. Name every column, and quote numbers that hold the separator; "
            f"or set `separator` or `header_row`."
        )
    short = np.flatnonzero((lengths < min(expected, used)) & numbers.any(axis=1))
    if len(short) and not is_triangle:
        where = f"{grid.place(body[short[0]])} has {counted(lengths[short[0]], 'cell')}, not {expected}"
        if len(short) == 1 or grid.separator == " ":
            raise CorrPipelineError(f"The row in {where}. Is the file cut short, or a cell left out? Mend the row.")
        grid.note(f"Took the cells that {len(short):,} short rows lack as gaps in the last columns: {where}.")
    return header


def _names_rows(grid: Grid, body: Positions) -> bool:
    """Tell whether the first column is words, dates or a count. Unquoted decimal commas also make rows too long."""
    if not is_number(grid.kinds[body, 0]).all():
        is_named = grid.separator == "," and "date" in grid.row(body[0] - 1)[0].lower()
        return grid.kinds[body, 0].min() >= DATE and not is_named
    cells = grid.column(body, 0).to_pylist()
    return all(cell.isdecimal() for cell in cells) and bool((np.diff(np.array(cells, float)) > 0).all())
