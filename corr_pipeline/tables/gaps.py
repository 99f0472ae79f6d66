"""Making gaps of the numbers in a file that only stand for one. ``clean`` names those that are doubtful."""

from contextlib import suppress

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.codes import far_codes, usual_codes
from corr_pipeline.cleaning.inputs.fills import fill_values, imputed_values
from corr_pipeline.errors import Caution
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.options import Options


def with_gaps(frame: pd.DataFrame, options: Options, notes: list[str], is_matrix: bool = False) -> pd.DataFrame:
    """Return a table with NaN for the numbers that were declared missing, and for evident codes and fills."""
    for marker in options.markers:
        with suppress(ValueError):
            frame = frame.mask(frame.to_numpy() == float(marker.replace(",", ".")))
    if options.keep_codes or frame.empty:
        return frame
    frame = _without(frame, usual_codes(frame.to_numpy()), notes)
    if is_matrix:
        return frame
    frame = _without(frame, fill_values(frame.to_numpy()), notes)
    frame = _without_far_codes(frame, notes)
    return _without_imputations(frame, notes)


def _without(frame: pd.DataFrame, cells: np.ndarray | None, notes: list[str]) -> pd.DataFrame:
    if cells is None or not cells.any():
        return frame
    spelled = ", ".join(f"{code:g}" for code in np.unique(frame.to_numpy()[cells])[::-1][:10])
    notes.append(f"Took {counted(cells.sum(), 'cell')} of {spelled} as missing.")
    return frame.mask(cells)


def _without_far_codes(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for code, columns in far_codes(frame.to_numpy()).items():
        cells = (frame.to_numpy() == code) & np.isin(np.arange(frame.shape[1]), columns)
        notes.append(
            f"Took {counted(cells.sum(), 'cell')} of {code:.10g} as missing, far outside the other values of "
            f"{listed(frame.columns[columns], 5)}; `keep_codes=True` keeps them."
        )
        frame = frame.mask(cells)
    return frame


def _without_imputations(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    imputed = imputed_values(frame.to_numpy())
    if len(imputed) < 2:  # one series alone may be so by chance
        return frame
    fills = np.full(frame.shape[1], np.nan)
    fills[list(imputed)] = list(imputed.values())
    cells = frame.to_numpy() == fills
    text = (
        f"Took {counted(cells.sum(), 'cell')} as missing, since they repeat the mean or median of their series, as "
        f"gaps that were filled do: {listed(frame.columns[list(imputed)], 5)}."
    )
    notes.append(Caution(text, "If they were measured, `keep_codes=True` keeps them."))
    return frame.mask(cells)
