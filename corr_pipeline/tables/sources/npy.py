"""Reading NumPy's npy files. They state their shape, so the limits are checked before any number is read."""

from typing import IO

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.cells import Values
from corr_pipeline.tables.grid import check_grid
from corr_pipeline.tables.options import Options


def read(file: IO[bytes], options: Options, notes: list[str]) -> Values:
    """Return the file's real numbers as a two-dimensional array. Nothing is unpickled."""
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "fiub" or len(shape) not in (1, 2) or 0 in shape:
        raise CorrPipelineError(
            f"The array has shape {shape} and type {dtype}. Save real numbers, a row for each observation."
        )
    check_grid(shape[0], shape[1] if len(shape) == 2 else 1, options.transpose, spare=0)
    file.seek(0)
    return np.load(file, allow_pickle=False).reshape(shape[0], -1).astype(np.float64, copy=False)
