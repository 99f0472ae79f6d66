"""Reading the sheets of an Excel workbook as grids."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time
from functools import partial
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.tables.cells import STORED, Mask
from corr_pipeline.tables.grid import Grid, Rows
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources import source
from corr_pipeline.tables.sources.formats import Sheets

MAX_SHEET_CELLS = 30_000_000  # from A1 to the last cell in use: calamine keeps 32 bytes for each, filled or not
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def read(file: IO[bytes], options: Options, notes: list[str]) -> Sheets:
    """Return the sheet asked for, or else every visible sheet that holds numbers."""
    if zipfile.is_zipfile(file):  # the older xls is not packed, and has at most 65,536 x 256 cells a sheet
        with zipfile.ZipFile(file) as archive:
            source.check_size(sum(member.file_size for member in archive.infolist()), source.MAX_WORKBOOK_BYTES)
            for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
                with archive.open(name) as sheet:
                    _check_extent(sheet)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    main, names = _find_sheets(book) if options.sheet is None else (_named_sheet(book, options.sheet), [])
    return Sheets(main, {name: partial(_grid, book, name, options) for name in names or [main]})


def _sheet(book: CalamineWorkbook, name: str) -> CalamineSheet:
    """A merged range has its value in its first cell, so the list of such ranges is not needed."""
    return book.get_sheet_by_name(name, load_merged_cells=False)


def _grid(book: CalamineWorkbook, name: str, options: Options) -> Grid:
    with source.failure_reported("Excel"):
        sheet = _sheet(book, name)
    if not sheet.height:
        raise CorrPipelineError(f"Sheet {quoted(sheet.name)} is empty. Choose another with `sheet`.")
    stored: list[Mask] = []
    grid = Grid(_blocks(sheet, stored), options, notes=[])
    grid.kinds[np.concatenate(stored)] = STORED
    return grid


def _check_extent(sheet: IO[bytes]) -> None:
    """Refuse a sheet whose cells reach too far. Calamine would ask for the whole rectangle, and abort the process."""
    last_row = 0
    last_column = b"A"
    tail = b""
    while chunk := sheet.read(1 << 22):
        if cells := _FILLED_CELL.findall(tail + chunk):
            letters, digits = zip(*cells, strict=True)
            last_row = max(last_row, *map(int, set(digits)))
            last_column = max(last_column, *set(letters), key=lambda name: (len(name), name))
        tail = chunk[-200:]
        width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(last_column[::-1]))
        if last_row * width > MAX_SHEET_CELLS:
            raise CorrPipelineError(
                f"A sheet reaches column {last_column.decode()} and row {last_row:,}, above the limit of "
                f"{MAX_SHEET_CELLS:,} cells. Delete what lies outside the table, or save it as CSV."
            )


def _named_sheet(book: CalamineWorkbook, wanted: str | int) -> str:
    names = book.sheet_names
    by_key = {str(number): name for number, name in enumerate(names, 1)}
    if isinstance(wanted, str):
        by_key |= {name.casefold(): name for name in names}
    if str(wanted).casefold() not in by_key:
        raise CorrPipelineError(
            f"There is no sheet {wanted!r}. Give `sheet` a number from 1, or one of {listed(names, 20)}."
        )
    return by_key[str(wanted).casefold()]


def _find_sheets(book: CalamineWorkbook) -> tuple[str, list[str]]:
    """Return the name of the first sheet that holds a table, and the names of all that hold numbers."""
    ordinary = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    names = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == ordinary]
    if not book.sheet_names:
        raise CalamineError("it has no sheets")
    if len(names) < 2:
        return (names or book.sheet_names)[0], []
    counts = {name: _count_numbers(_sheet(book, name)) for name in names}
    # A cover sheet holds a few numbers too.
    chosen = next(name for name in names if counts[name] >= min(max(counts.values()) / 4, 200))
    return chosen, [name for name in names if name == chosen or counts[name] >= 4]


def _count_numbers(sheet: CalamineSheet) -> int:
    rows = sheet.to_python(nrows=300) if sheet.height else []
    return sum(bool(re.fullmatch(r"[-+(]?[\d.,e-]+[%)]?", str(cell))) for row in rows for cell in row[:100])


def _blocks(sheet: CalamineSheet, stored: list[Mask]) -> Iterator[Rows]:
    """Yield rows as text with their row numbers, and append to ``stored`` which of their cells were numbers."""
    rows = sheet.iter_rows()
    done = 0
    while block := list(islice(rows, 200_000 // sheet.width + 1)):
        stored.append(np.array([[type(cell) in (int, float) for cell in row] for row in block]))
        yield pa.array([[_as_text(cell) for cell in row] for row in block]), np.arange(len(block)) + done + 1
        done += len(block)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
