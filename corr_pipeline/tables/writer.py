"""Writing a labelled table of numbers in the format that its file name asks for."""

import codecs
import gzip
import io
import math
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, groupby
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corr_pipeline.atomic import atomic_path
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.formulas import escape

_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_Writer = Callable[[pd.DataFrame, IO[bytes], bool], None]


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write atomically, as CSV, TSV, gzipped CSV, Parquet, xlsx or npy.

    Only npy loses the labels, and cannot hold columns of text. ``index`` says whether to write the rows' labels.
    """
    writer = writer_for(path)
    check_fits(path, *frame.shape)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        writer(frame, file, index)


def writer_for(path: str | os.PathLike[str]) -> _Writer:
    """Return the function that writes the format of this file name."""
    for suffix, writer in _WRITERS.items():
        if Path(path).name.lower().endswith(suffix):
            return writer
    raise CorrPipelineError(f"Cannot tell which format to write to {path}. End its name in {', '.join(_WRITERS)}.")


def check_fits(path: str | os.PathLike[str], n_rows: int, n_columns: int) -> None:
    """Refuse a table that the format of this file name cannot hold beside its labels."""
    if writer_for(path) is _write_workbook and (n_rows >= _SHEET_ROWS or n_columns >= _SHEET_COLUMNS):
        raise CorrPipelineError(
            f"A sheet holds {_SHEET_ROWS:,} x {_SHEET_COLUMNS:,} cells, and {path} would have {n_rows:,} x "
            f"{n_columns:,} cells and their labels. Write Parquet instead."
        )


def _heading(frame: pd.DataFrame, index: bool) -> list[str]:
    corner = [name or "" for name in frame.index.names] if index else []
    return [str(name) for name in (*corner, *frame.columns)]


def _is_numeric(frame: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "biuf" for dtype in frame.dtypes]


def _runs(frame: pd.DataFrame, index: bool) -> list[np.ndarray]:
    """Return the cells from left to right, as blocks of floats and blocks of texts, each with all the rows."""
    levels = range(frame.index.nlevels if index else 0)
    runs = [_texts(frame.index.get_level_values(level)) for level in levels]
    start = 0
    for is_numeric, run in groupby(_is_numeric(frame)):
        part = frame.iloc[:, start : start + len(list(run))]
        start += part.shape[1]
        if is_numeric and not _has_long_integers(part):
            runs.append(part.to_numpy(np.float64, na_value=np.nan))
        else:
            runs += [_texts(column) for _, column in part.items()]
    return runs


def _has_long_integers(frame: pd.DataFrame) -> bool:
    """Tell whether any integers, such as identifiers, are too long to be written as floats."""
    return bool((frame.select_dtypes("integer").abs() >= 10**10).any(axis=None))


def _texts(column: pd.Series | pd.Index) -> np.ndarray:
    return np.where(column.isna(), "", column.astype(str).to_numpy(object))[:, None]


def csv_lines(frame: pd.DataFrame, separator: str = ",", *, index: bool = True) -> Iterator[str]:
    """Yield the lines of a CSV file, with each number in the fewest digits that read back exactly."""
    yield separator.join(map(_cell, _heading(frame, index))) + "\n"
    runs = _runs(frame, index)
    step = 200_000 // max(1, frame.shape[1]) + 1
    cell = cache(_cell)
    for start in range(0, len(frame), step):
        blocks = (run[start : start + step] for run in runs)
        parts = [map(cell, block[:, 0]) if block.dtype == object else _joined(block, separator) for block in blocks]
        for row in zip(*parts, strict=True):
            yield separator.join(row) + "\n"


def _joined(numbers: np.ndarray, separator: str) -> list[str]:
    """Return each row of numbers as text. Arrow formats them several times faster than DataFrame.to_csv."""
    cells = pa.array(numbers.ravel(), from_pandas=True).cast(pa.string()).fill_null("")
    rows = pa.ListArray.from_arrays(np.arange(len(numbers) + 1) * numbers.shape[1], cells)
    return pc.binary_join(rows, separator).to_pylist()


def _cell(label: str) -> str:
    text = escape(label)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text


def _write_text(frame: pd.DataFrame, file: IO[bytes], index: bool, separator: str = ",") -> None:
    texts = frame.loc[:, np.logical_not(_is_numeric(frame))].to_numpy().ravel()
    if not all(str(label).isascii() for label in (*frame.index.names, *frame.columns, *frame.index, *texts)):
        file.write(codecs.BOM_UTF8)  # without it, Excel takes the file for the local code page
    file.writelines(line.encode() for line in csv_lines(frame, separator, index=index))


def _write_gzip(frame: pd.DataFrame, file: IO[bytes], index: bool) -> None:
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
        packed.writelines(line.encode() for line in csv_lines(frame, index=index))


def _write_parquet(frame: pd.DataFrame, file: IO[bytes], index: bool) -> None:
    if frame.columns.has_duplicates:
        raise CorrPipelineError("Parquet cannot hold two columns of the same name. Rename one, or write CSV.")
    frame.to_parquet(file, index=None if index else False, use_dictionary=False)


def _write_npy(frame: pd.DataFrame, file: IO[bytes], index: bool) -> None:
    if not all(_is_numeric(frame)):
        raise CorrPipelineError("An npy file cannot hold the columns of text. Write CSV, Parquet or xlsx.")
    values = np.ascontiguousarray(frame.to_numpy(np.float64))
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
    file.write(values.data)  # np.save would not say why a write failed


def _write_workbook(frame: pd.DataFrame, file: IO[bytes], index: bool) -> None:
    import xlsxwriter

    packed = io.BytesIO()  # xlsxwriter leaves its archive open when a write fails
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        sheet = book.add_worksheet()
        text = book.add_format({"bold": True, "num_format": "@"})
        sheet.freeze_panes(1, 1)
        for column, name in enumerate(_heading(frame, index)):
            sheet.write_string(0, column, name, text)
        for row, parts in enumerate(zip(*_runs(frame, index), strict=True), 1):
            for column, cell in enumerate(chain.from_iterable(part.tolist() for part in parts)):
                if isinstance(cell, str):
                    sheet.write_string(row, column, cell, text)
                elif math.isfinite(cell):
                    sheet.write_number(row, column, cell)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError behind it
    file.write(packed.getbuffer())


_WRITERS: dict[str, _Writer] = {
    ".csv": _write_text,
    ".tsv": partial(_write_text, separator="\t"),
    ".csv.gz": _write_gzip,
    ".parquet": _write_parquet,
    ".xlsx": _write_workbook,
    ".npy": _write_npy,
}
