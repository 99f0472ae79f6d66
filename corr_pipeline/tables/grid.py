"""A grid keeps every cell of a text file or a sheet as text in Arrow arrays, which take only a few bytes a cell."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import MAX_CELLS, MAX_SERIES, check_shape
from corr_pipeline.phrases import quoted
from corr_pipeline.tables.cells import Positions, classify, settle_flags
from corr_pipeline.tables.formulas import unescape
from corr_pipeline.tables.options import Options

_SPARE_COLUMNS = 100  # dates, labels and remarks beside the series
_ALWAYS_AFFORDABLE = 2_000_000  # cells
_ROUND = "Round the times to a common step, or keep fewer series."
_BLANKS = " \t\r\n\0\x1a\u00a0\u200b\u202f\u3000\ufeff"

Rows = tuple[pa.ListArray, Positions]  # some rows of cells, and their line numbers


def check_grid(n_rows: int, n_columns: int, transpose: bool = False, spare: int = _SPARE_COLUMNS) -> None:
    """Refuse a file with too many series or cells. ``spare`` more columns, or rows if transposed, may be labels."""
    n_observations, n_series = (n_columns, n_rows) if transpose else (n_rows, n_columns)
    if n_series > MAX_SERIES + spare:
        lines = "rows" if transpose else "columns"
        fix = "Keep fewer." if transpose else "If they are in rows, add `transpose=True`."
        raise CorrPipelineError(f"The file has {n_series:,} {lines}, above the limit of {MAX_SERIES:,} series. {fix}")
    if n_rows * n_columns > MAX_CELLS:
        check_shape(n_observations, min(n_series, MAX_SERIES))


def check_filling(n_values: int, n_rows: int, n_series: int, fix: str = _ROUND) -> None:
    """Refuse to spread values over a table that is too large, or large and nearly all gaps."""
    check_shape(n_rows, n_series)
    if n_rows * n_series > max(100 * n_values, _ALWAYS_AFFORDABLE):
        raise CorrPipelineError(
            f"The file's {n_values:,} values would fill under 1% of a table of {n_rows:,} rows and {n_series:,} "
            f"series, which leaves most pairs of series without data. {fix}"
        )


def joined(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return series that have dates of their own side by side, aligned by date. The keys say where each part stands."""
    for place, part in parts.items():
        if len(repeated := part.index[part.index.duplicated()]):
            raise CorrPipelineError(f"{str(repeated[0]).removesuffix(' 00:00:00')} comes twice in {place}. Remove one.")
    frames = list(parts.values())
    n_dates = len(pd.unique(np.concatenate([frame.index for frame in frames])))
    check_filling(sum(frame.size for frame in frames), n_dates, sum(frame.shape[1] for frame in frames))
    return pd.concat(frames, axis=1, sort=True)


class Grid:
    """Rows of trimmed cells with the kind of each, the ``options`` to read them by, and the ``notes`` on that.

    ``lines`` numbers the rows as the user's editor does, and ``lengths`` counts their cells. A sheet has no
    ``separator``. ``text`` is the whole of a short text file, and ``is_recut`` says that its cells were cut by their
    labels instead of by the separator. ``n_flags`` counts the numbers that carry a star or a flag.
    """

    def __init__(self, blocks: Iterable[Rows], options: Options, notes: list[str], separator: str | None = None):
        self.options = options
        self.notes = notes
        self.note = notes.append
        self.separator = separator
        self.text: str | None = None
        self.is_recut = False
        self.label = unescape if separator else str  # gives a name from its spelling
        # A block has the cells of consecutive rows end to end, and then an empty one for any past a row's end.
        self._blocks: list[tuple[pa.Array, Positions]] = []
        self._starts = [0]
        kinds = []
        lines = []
        width = 0
        for rows, numbers in blocks:
            offsets = rows.offsets.to_numpy().astype(np.intp)
            width = max(width, int(np.diff(offsets).max()))
            self._starts.append(self._starts[-1] + len(rows))
            check_grid(self._starts[-1], width, options.transpose)
            cells = pc.utf8_trim(rows.flatten(), _BLANKS)
            self._blocks.append((pa.concat_arrays([cells, pa.array([""])]), offsets))
            kinds.append(classify(cells, options.markers, flags=True))
            lines.append(numbers)
        if not lines:
            raise CorrPipelineError("The file is empty.")
        self.lines = np.concatenate(lines)
        self.lengths = np.concatenate([np.diff(offsets) for _, offsets in self._blocks])
        self.kinds = np.zeros((len(self.lines), width), np.uint8)
        self.kinds[np.arange(width) < self.lengths[:, None]] = np.concatenate(kinds)
        self.n_flags = settle_flags(self.kinds)

    def place(self, row: int) -> str:
        """Return a row as messages name it."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def quote(self, row: int, column: int) -> str:
        """Return a cell as messages name it."""
        return f"{quoted(self.row(row)[column])} in {self.place(row)}, column {column + 1},"

    def take(self, rows: Positions, columns: Positions) -> Iterator[tuple[slice, pa.Array]]:
        """Yield the cells of some ascending rows in pieces, each with the slice of ``rows`` that it covers."""
        bounds = pairwise(np.searchsorted(rows, self._starts))
        for (cells, offsets), first, (start, stop) in zip(self._blocks, self._starts, bounds, strict=False):
            if start < stop:
                local = rows[start:stop, None] - first
                positions = offsets[local] + columns
                positions[positions >= offsets[local + 1]] = len(cells) - 1
                yield slice(start, stop), cells.take(positions.ravel())

    def column(self, rows: Positions, column: int) -> pa.Array:
        """Return one column of some ascending rows."""
        return pa.concat_arrays([cells for _, cells in self.take(rows, np.array([column]))])

    def row(self, row: int, most: int | None = None) -> list[str]:
        """Return one row, as wide as the grid or with its first cells alone."""
        return next(self.take(np.array([row]), np.arange(self.kinds.shape[1])[:most]))[1].to_pylist()
