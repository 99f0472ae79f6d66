"""Reading Stata's dta, SPSS's sav and zsav, and SAS's sas7bdat and transport files, all through pyreadstat."""

import io
import mmap
import re
from typing import IO, Any

import numpy as np
import pandas as pd
import pyreadstat

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import MAX_CELLS
from corr_pipeline.tables.grid import check_grid
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.text import decoded, guess_encoding

_BY_FIRST_BYTE: dict[bytes, tuple[str, Any]] = {
    b"$": ("SPSS", pyreadstat.read_sav),
    b"H": ("SAS", pyreadstat.read_xport),
    b"\0": ("SAS", pyreadstat.read_sas7bdat),
}
# A date is a plain number, and only its display format says what it counts. pyreadstat converts a few formats alone.
_SAS_DAYS = r"DATE|DAY|DDMMYY|DOWNAME|JUL|MMDDYY|MMYY|MON|QTR|WEEK|WORDDAT|YEAR|YY|\w+8601DA|NLDATE|EURDF|MINGUO|NENGO"
_UNITS = {
    "SAS": {r"DATETIME|DATEAMPM|DT|\w+8601[DL][NTXZ]|MDYAMPM|NLDATM|EURDFDT": "s", _SAS_DAYS: "D"},
    "SPSS": {r"[AEJS]?DATE|MOYR|QYR|WKYR|YMDHMS": "s"},
    "Stata": {"%-?t[cC]": "ms", "%-?t?d": "D", "%-?tw": "W", "%-?tm": "M", "%-?tq": "3M", "%-?th": "6M", "%-?ty": "Y"},
}


def read(file: IO[bytes], options: Options, notes: list[str]) -> pd.DataFrame:
    """Return the file's table. Labelled values stay numbers, and values that it declares missing become gaps."""
    program, read_file = _BY_FIRST_BYTE.get(file.read(1), ("Stata", pyreadstat.read_dta))
    if read_file is pyreadstat.read_xport:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if (count := len(re.findall(rb"HEADER RECORD\*{7}MEMB", data))) > 1:
                raise CorrPipelineError(f"The SAS transport file holds {count} tables. Export the one you want alone.")

    def attempt(encoding: str | None) -> tuple[pd.DataFrame, Any]:
        file.seek(0)
        _, metadata = read_file(file, metadataonly=True, encoding=encoding)
        n_columns = len(metadata.column_names)
        check_grid(metadata.number_rows or 0, n_columns, options.transpose)
        file.seek(0)
        # Some files do not state their rows. Reading those stops one row past the limit.
        row_limit = 0 if metadata.number_rows else MAX_CELLS // max(n_columns, 1) + 1
        return read_file(file, row_limit=row_limit, encoding=encoding)

    try:
        is_raw = options.encoding is not None
        frame, metadata = attempt("ISO-8859-1" if is_raw else None)  # which keeps each byte as one character
    except (pyreadstat.ReadstatError, UnicodeError):  # the file may be wrong about its own encoding
        is_raw = True
        frame, metadata = attempt("ISO-8859-1")
    check_grid(len(frame), frame.shape[1], options.transpose)
    displays = metadata.original_variable_types
    frame = pd.DataFrame({name: _with_dates(frame[name], program, displays[name] or "") for name in frame})
    return _decoded(frame, options.encoding, notes) if is_raw else frame


def _with_dates(column: pd.Series, program: str, display: str) -> Any:
    """Return a column as dates if its display format is that of a date, or if it has none and is named as one."""
    if column.dtype.kind == "M" and "tC" in display and not (column.dt.second > 27).any():
        return column.dt.floor("min")  # %tC also counts the 27 leap seconds
    if pd.api.types.infer_dtype(column) not in ("floating", "integer", "mixed-integer-float", "integer-na"):
        return column
    counts = column.to_numpy(float)
    unit = next((unit for pattern, unit in _UNITS[program].items() if re.match(pattern, display)), None)
    if program != "SPSS" and str(column.name).lower().endswith("date") and 2200 < column.min() <= column.max() < 30_000:
        unit = unit or "D"
    if unit is None:
        return counts
    origin = np.datetime64("1582-10-14" if program == "SPSS" else "0000" if unit == "Y" else "1960")
    if unit == "W":  # each of Stata's years has 52 weeks
        dates = origin + (counts // 52).astype("m8[Y]") + (counts % 52 * 7).astype("m8[D]")
    else:
        dates = origin + counts.astype(f"m8[{unit}]")
    return dates.astype("M8[us]")


def _decoded(frame: pd.DataFrame, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """Return a table that was read a byte to a character, with its names and words in their own encoding."""
    words = [*frame, *pd.unique(frame.select_dtypes(exclude=["number", "datetime"]).to_numpy().ravel())]
    if not (words := [word for word in words if isinstance(word, str) and not word.isascii()]):
        return frame
    raw = io.BytesIO("\0".join(words).encode("latin-1"))
    with decoded(raw, encoding or guess_encoding(raw, notes)) as stream:
        texts = dict(zip(words, stream.read().split("\0"), strict=True))
    return frame.replace(texts).rename(columns=texts)
