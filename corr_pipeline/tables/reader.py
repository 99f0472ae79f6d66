"""Reading a file, by running the stages in turn: as its series, or for the commands as returns or a matrix."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.finance.prices.returns import to_returns
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.gaps import with_gaps
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.layouts.kinds import detect_kind
from corr_pipeline.tables.layouts.layout import find_table
from corr_pipeline.tables.layouts.long import find_series_column, read_long
from corr_pipeline.tables.layouts.records import ordering_timeline
from corr_pipeline.tables.layouts.sheets import read_sheets
from corr_pipeline.tables.layouts.transposed import transposition_hint
from corr_pipeline.tables.layouts.wide import read_matrix, read_wide
from corr_pipeline.tables.matrices.assembly import read_published
from corr_pipeline.tables.matrices.labels import stated_count
from corr_pipeline.tables.matrices.pairs import read_pairs
from corr_pipeline.tables.matrices.printed import recut
from corr_pipeline.tables.matrices.square import DEVIATIONS, IS_MATRIX, IS_WHOLE, N_SAMPLES, as_matrix, is_matrix
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.formats import Sheets, read_contents
from corr_pipeline.tables.sources.source import Source, open_source, source_name
from corr_pipeline.tables.sources.typed_columns import frame_columns, frame_grid

KINDS = ("auto", "prices", "observations", "returns", "matrix")


def read_table(
    path: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    series_column: str | int | None = None,
    value: str | None = None,
    missing: Sequence[str | float] = (),
    keep_codes: bool = False,
    transpose: bool = False,
    entries: str | None = None,
    triangle: str | None = None,
) -> pd.DataFrame:
    """Return the numeric series of a file, one in each column, with the oldest row first and NaN for gaps.

    Prices stay prices. The format and the layout are told from the contents. Whatever is left out or assumed gives a
    ``DataWarning``. Whatever the file leaves open gives a ``CorrPipelineError`` that names the option which settles
    it. Sheets, lines and columns count from 1, as in a spreadsheet.

    A matrix comes back as a square table that ``clean_matrix`` takes. If the file states the number of observations,
    it is in the table's ``attrs["n_samples"]``, and any standard deviations are in ``attrs["deviations"]``.

    Args:
        path: a CSV or other delimited text (packed or not), Excel, Parquet, Feather, npy, Stata, SPSS, SAS, R or
            MATLAB file; an open file; or "-" for standard input.
        sheet: a workbook's sheet, or a variable of an R or MATLAB file, by name or number.
        encoding: of a text file, such as "cp1252".
        separator: one character, "tab" or "space".
        decimal: "." or ",".
        header_row: the line that names the columns, or 0 if none does.
        date_column: by name or number, or "none".
        date_order: "dmy", "mdy" or "ymd".
        series_column: in a long or transposed table, the column that names the series.
        value: the field to use where each series has several, such as "Close"; "all" keeps every column of a wide
            table.
        missing: further words or numbers that mark a gap.
        keep_codes: keep numbers such as -999 that look like codes for a gap.
        transpose: each row is a series, and each column an observation.
        entries: what a matrix holds off its diagonal: "correlation", "covariance", "fisher-z" or "cholesky".
        triangle: "lower" or "upper", where a matrix's two triangles hold different things.

    Examples:
        >>> import io
        >>> import corr_pipeline as cp
        >>> file = io.BytesIO(b"date;A;B\\n31.01.2024;1,5;2,5\\n01.02.2024;NA;3,5\\n")
        >>> cp.read_table(file).to_numpy().tolist()
        [[1.5, 2.5], [nan, 3.5]]
    """
    reading = _Reading(**locals())
    for note in reading.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    for private in (IS_MATRIX, IS_WHOLE):
        reading.table.attrs.pop(private, None)
    return reading.table


@dataclass(frozen=True)
class Loaded:
    """``table`` is observations or a matrix, and ``summary`` a sentence on it without its stop.

    ``kind`` is what the file held: "prices", "matrix", or "returns" for any observations that are taken as they are.
    ``n_samples`` and ``deviations`` are the count and the standard deviations that a file states beside its matrix.
    ``aside`` has the columns that ``load`` was asked to set aside, with the same index as ``table``.
    """

    table: pd.DataFrame
    kind: str
    notes: list[str]
    summary: str
    n_samples: int | None = None
    deviations: list[float] | None = None
    aside: pd.DataFrame | None = None


def load(path: Source, aside: Sequence[str | int] = (), *, kind: str = "auto", **options: Any) -> Loaded:
    """Read a file with the options of ``read_table``, tell what it holds, and turn prices into log returns.

    ``aside`` gives columns that are no series, by name or number, such as a group, confounds or weights. They come back
    in ``Loaded.aside`` under the keys given, as integers, floats or text, with NaN for gaps. A return has the values
    of the row in which it ends.
    """
    if kind not in KINDS:
        raise CorrPipelineError(f"`kind` is one of {listed(KINDS)}, not {kind!r}.")
    kind = "returns" if kind == "observations" else kind
    reading = _Reading(path, aside, kind in ("auto", "matrix") and not aside, **options)
    table = reading.table
    notes = reading.notes
    beside = reading.beside
    name = source_name(path)
    try:
        kind = detect_kind(table, notes) if kind == "auto" else kind
        if kind == "matrix":
            if aside:
                raise CorrPipelineError(f"A matrix has no observations for the column {listed(aside)} to describe.")
            table = as_matrix(table, reading.options, notes)
            stated = table.attrs
            table.attrs = {}
            summary = f"Read a {len(table):,} x {len(table):,} matrix from {name}"
            return Loaded(table, kind, notes, summary, stated.get(N_SAMPLES), stated.get(DEVIATIONS))
        is_dated = isinstance(table.index, pd.DatetimeIndex) and not table.empty
        period = f" ({table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d})" if is_dated else ""
        of = "of prices for" if kind == "prices" else "of"
        summary = f"Read {counted(len(table), 'row')} {of} {table.shape[1]:,} series{period} from {name}"
        if kind == "prices":
            table = to_returns(table, notes)
            if beside is not None:
                beside = beside[~beside.index.duplicated()].reindex(table.index)
            summary += f"; took {counted(len(table), 'log return')}"
    except CorrPipelineError as error:
        hint = transposition_hint(table)  # it may be the cause, and the notes are not shown after an error
        raise CorrPipelineError(f"{name}: {error}" + (f" {hint}" if hint in notes else "")) from None
    return Loaded(table, kind, notes, summary, aside=beside)


class _Reading:
    """A file's series or matrix as a ``table``, with ``notes`` on what was left out or assumed.

    The columns that are asked to be set ``aside`` stand ``beside`` it, under the same index. Errors name the file.
    """

    def __init__(self, path: Source, aside: Sequence[str | int] = (), may_be_matrix: bool = True, **options: Any):
        self.options = Options(**options)
        self._aside = aside
        self._seeks_matrix = may_be_matrix and not self.options.transpose
        self.notes: list[str] = []
        self.beside: pd.DataFrame | None = None
        try:
            self.table = self._finished(self._read_file(path), may_be_matrix)
        except CorrPipelineError as error:
            raise CorrPipelineError(f"{source_name(path)}: {error}") from error.__cause__
        except MemoryError:
            fix = "Use Parquet, or fewer rows or series."
            raise CorrPipelineError(f"{source_name(path)}: There is not enough memory to read it. {fix}") from None
        self.notes = list(dict.fromkeys(self.notes))

    def _read_file(self, path: Source) -> pd.DataFrame:
        with open_source(path) as file:
            contents = read_contents(file, self.options, self.notes)
        if isinstance(contents, Sheets):
            return read_sheets(contents, self._read_grid, self.notes)
        if isinstance(contents, Grid):
            return self._read_grid(contents)
        if isinstance(contents, np.ndarray):
            return pd.DataFrame(contents.T if self.options.transpose else contents, copy=False)
        table = frame_columns(contents, self.options, self.notes)
        matrix = read_published(grid) if self._seeks_matrix and (grid := frame_grid(table)) else None
        return self._arrange(table) if matrix is None else matrix

    def _read_grid(self, grid: Grid) -> pd.DataFrame:
        matrix = read_published(recut(grid) or grid) if self._seeks_matrix else None
        frame = self._arrange(find_table(grid)) if matrix is None else matrix
        lacks_count = self._seeks_matrix and N_SAMPLES not in frame.attrs and is_matrix(frame)
        if lacks_count and (count := stated_count(grid, frame.shape[1])):
            frame.attrs[N_SAMPLES] = count
        return frame

    def _arrange(self, table: Columns) -> pd.DataFrame:
        """Tell the table's layout, and return its series in columns."""
        if table.is_labelled_matrix:
            return read_matrix(table).T if self.options.transpose else read_matrix(table)
        if self.options.transpose:
            return read_wide(table, None)
        if self._seeks_matrix and (matrix := read_pairs(table)) is not None:
            return matrix
        table, beside = table.split_off(self._aside) if self._aside else (table, None)
        timeline = ordering_timeline(table)
        if (column := find_series_column(table, timeline)) is not None and timeline:
            return read_long(table, timeline, column)
        frame = read_wide(table, timeline)
        keeps_rows = not timeline.own if timeline else frame.index.dtype.kind != "M"  # or else the dates ran across
        if beside is not None and self.beside is None and keeps_rows:
            self.beside = beside[timeline.index.notna()] if timeline else beside
        return frame

    def _finished(self, frame: pd.DataFrame, may_be_matrix: bool) -> pd.DataFrame:
        """Return the table in time order with gaps for codes, and bring the columns beside it into line."""
        pa.default_memory_pool().release_unused()  # the text is gone, and cleaning needs the room
        if self._aside:
            if self.beside is None or len(self.beside) != len(frame):
                raise CorrPipelineError(
                    f"To use the column {listed(self._aside)}, the file needs a row for each observation and a column "
                    "for each series. Save it in that layout."
                )
            beside = self.beside.set_axis(frame.index)
            for name, column in with_gaps(beside.select_dtypes(float), self.options, self.notes).items():
                is_whole = ((column % 1 == 0) & (column.abs() < 2**53)).all()
                beside[name] = column.to_numpy(np.int64 if is_whole else float)
            self.beside = _oldest_first(beside, [])
        holds_matrix = may_be_matrix and is_matrix(frame)
        frame = _oldest_first(with_gaps(frame, self.options, self.notes, holds_matrix), self.notes)
        if self.options.entries or self.options.triangle:
            if not may_be_matrix:
                raise CorrPipelineError("`entries` and `triangle` are for a matrix. Drop them, or `kind`.")
            return as_matrix(frame, self.options, self.notes)
        if not (holds_matrix or self.options.transpose) and (hint := transposition_hint(frame)):
            self.notes.append(hint)
        return frame


def _oldest_first(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    index = frame.index
    if index.dtype.kind not in "Mif" or index.is_monotonic_increasing:
        return frame
    if index.is_monotonic_decreasing:
        return frame.iloc[::-1]
    notes.append("The rows were out of order; sorted them by date.")
    return frame.sort_index(kind="stable")
