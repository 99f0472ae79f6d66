"""Reading MATLAB's mat files through SciPy. They list their arrays' shapes, so the limits are checked first."""

from typing import IO

import numpy as np
from scipy.io import loadmat, whosmat

from corr_pipeline.cleaning.inputs.arrays import dense
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import first_few, listed, quoted
from corr_pipeline.tables.cells import Values
from corr_pipeline.tables.grid import check_grid
from corr_pipeline.tables.options import Options

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")


def read(file: IO[bytes], options: Options, notes: list[str]) -> Values:
    """Return the file's one table of numbers. If it holds several, ``options.sheet`` chooses."""
    variables = whosmat(file)
    shapes = {
        name: shape
        for name, shape, kind in variables
        if kind.startswith(_NUMERIC_CLASSES) and len(shape) == 2 and min(shape) > 1
    }
    if not shapes:
        found = (f"{quoted(name)} ({' x '.join(map(str, shape))} {kind})" for name, shape, kind in variables)
        raise CorrPipelineError(
            f"The MATLAB file holds no two-dimensional array of numbers, but {first_few(found, 8) or 'nothing'}. "
            "Save one as a variable of its own, outside any struct, cell or table."
        )
    by_key = {str(number): name for number, name in enumerate(shapes, 1)} | {name: name for name in shapes}
    if (options.sheet is not None or len(shapes) > 1) and str(options.sheet) not in by_key:
        raise CorrPipelineError(f"The MATLAB file holds {listed(shapes, 20)}. Choose one with `sheet`.")
    chosen = by_key[str(options.sheet or 1)]
    n_rows, n_columns = shapes[chosen]
    check_grid(n_rows, n_columns, options.transpose, spare=0)
    file.seek(0)
    values = dense(loadmat(file, variable_names=[chosen])[chosen])
    if np.iscomplexobj(values):
        raise CorrPipelineError(f"{quoted(chosen)} in the MATLAB file is complex. Save real numbers.")
    if others := [name for name, _, _ in variables if name != chosen]:
        notes.append(f"Read the variable {quoted(chosen)}, not {listed(others)}.")
    return np.asarray(values, np.float64)
