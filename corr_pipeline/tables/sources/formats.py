"""The table of file formats. A new format is a module in this folder with a ``read`` function, and a line here.

``read(file, options, notes)`` takes the unpacked bytes, checks the size limits before it takes the memory, and returns
the ``Contents`` in whichever form the format has them. Whatever its library raises becomes an error of our own.
"""

import re
from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.source import failure_reported


class Sheets(NamedTuple):
    """The sheets of a workbook that hold numbers. ``grids`` reads each on demand, and ``main`` names the likeliest."""

    main: str
    grids: dict[str, Callable[[], Grid]]


Contents: TypeAlias = Grid | Sheets | pd.DataFrame | np.ndarray


class Format(NamedTuple):
    """A format: its name in messages, a pattern for its first bytes, and its module, which is imported when needed."""

    name: str
    signature: bytes
    module: str
    has_sheets: bool = False


FORMATS = (
    Format("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "workbook", has_sheets=True),
    Format("Parquet", rb"PAR1", "arrow"),
    Format("Feather", rb"ARROW1", "arrow"),
    Format("npy", rb"\x93NUMPY", "npy"),
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "statistical"),
    Format("SPSS", rb"\$FL[23]@", "statistical"),
    Format("SAS", rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "statistical"),
    Format("R", rb"RD[XA][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\s+[23]\s+\d{6}\s+\d{6}\s", "r_data", has_sheets=True),
    Format("MATLAB", rb"MATLAB 5\.0 MAT-file", "matlab", has_sheets=True),
    Format("text", rb"", "text"),  # it has no signature, so it comes last
)
_SAVE = "Save the table as CSV, xlsx, Parquet or npy."
_THROUGH_XARRAY = "Save one table of it as CSV or Parquet, or open it with xarray and pass that to clean in Python."
# The first bytes of what is not read, what it is, and the way out.
_NOT_READ = {
    rb"%PDF": f"a PDF. {_SAVE}",
    rb"\x80[\x04\x05]": f"a pickle. {_SAVE}",
    rb"FEA1": f"in Feather's first version. {_SAVE}",
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3, which is HDF5. Save it again in MATLAB with save(..., '-v7').",
    rb"\x89HDF\r\n": f"HDF5, as netCDF-4 and h5ad files are. {_THROUGH_XARRAY}",
    rb"CDF[\x01\x02\x05]": f"netCDF. {_THROUGH_XARRAY}",
    rb"\s*\d+ *\r?\n(?: *[-\d.]+ +[\d.]+ *\r?\n)+ *1 +1 +1\.0* *\r?\n *1 +2 ": (
        "laid out as the OR-Library's portfolio files are, in several tables: a count, each asset's mean and "
        "deviation, and a list of pairs. Keep the lines of the pairs alone, which have three numbers each."
    ),
}
_START = 1 << 16  # bytes, by which a format is told


def read_contents(file: IO[bytes], options: Options, notes: list[str]) -> Contents:
    """Tell a file's format from its first bytes, and read it."""
    file.seek(0)
    start = file.read(_START)
    file.seek(0)
    for signature, refusal in _NOT_READ.items():
        if re.match(signature, start):
            raise CorrPipelineError(f"The file is {refusal}")
    found = next(each for each in FORMATS if re.match(each.signature, start))
    if options.sheet is not None and not found.has_sheets:
        raise CorrPipelineError(f"`sheet` applies to a workbook or an R or MATLAB file, and this is {found.name}.")
    module = import_module(f"{__package__}.{found.module}")
    with nullcontext() if found.name == "text" else failure_reported(found.name):
        return module.read(file, options, notes)
