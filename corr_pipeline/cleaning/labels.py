"""Between the positions of the kept series and the labels by which the user knows them."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from corr_pipeline.cleaning.forms import ALL, Positions
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.notes import name, names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    import pandas as pd


def flat_names(series: Columns) -> "np.ndarray | pd.Index":
    """Return the kept series' labels, with a tuple for each that has several levels, or their positions."""
    return series.kept if series.labels is None else series.labels.to_flat_index()


def _key(label: Hashable) -> Hashable:
    """Return what finds a label in a dict, where True would pass for 1, and one NaN would not find another."""
    if isinstance(label, bool | np.bool_):
        return bool, bool(label)
    if isinstance(label, float) and math.isnan(label):
        return float, "nan"
    return label


def places(series: Columns, wanted: Any) -> np.ndarray:
    """Return where one or more series are among the kept ones, given their labels, or their positions in an array."""
    place = {_key(label): index for index, label in enumerate(flat_names(series).tolist())}
    is_one = isinstance(wanted, str) or not np.iterable(wanted) or (isinstance(wanted, tuple) and wanted in place)
    labels = [wanted] if is_one else list(wanted)
    for index, label in enumerate(labels):
        if _key(label) in place:
            continue
        if isinstance(label, bool | np.bool_):
            raise CorrPipelineError("Name the series, by label or position. A mask of True and False is not taken.")
        if label in series.dropped:
            raise CorrPipelineError(f"Series {name(labels, index)} was dropped: {series.dropped[label]}.")
        hint = " Those of an array go by their positions, from 0." if series.labels is None else ""
        raise CorrPipelineError(f"There is no series {name(labels, index)}.{hint}")
    return np.array([place[_key(label)] for label in labels], dtype=np.intp)


def labelled_matrix(series: Columns, matrix: Array, positions: Positions = ALL) -> Any:
    """Label a matrix of all series, or of those at ``positions``. Without labels it stays an array."""
    if series.labels is None:
        return matrix
    import pandas as pd

    labels = series.labels[positions]
    return pd.DataFrame(matrix, index=labels.copy(deep=True), columns=labels.copy(deep=True), copy=False)


def labelled_rows(series: Columns, values: Array, title: Any) -> Any:
    """Label a vector, or a matrix with a row for each series. ``title`` is its name, or those of its columns."""
    if series.labels is None:
        return values
    import pandas as pd

    labels = series.labels.copy(deep=True)
    return pd.Series(values, labels, name=title) if values.ndim == 1 else pd.DataFrame(values, labels, title)


def matched_rows(series: Columns, b: Any) -> tuple[Array, Any]:
    """Return a vector or matrix ``b`` with a row for each kept series, and its title for ``labelled_rows``."""
    labels = series.labels
    title = None
    if labels is not None and hasattr(b, "reindex"):
        if (absent := np.flatnonzero(~labels.isin(b.index))).size:
            raise CorrPipelineError(f"b has no entry for {names(labels, absent, 5)}.")
        if (unknown := np.flatnonzero(~b.index.isin([*labels, *series.dropped]))).size:
            raise CorrPipelineError(f"b has entries for unknown series: {names(b.index, unknown, 5)}.")
        title = b.name if b.ndim == 1 else b.columns
        b = b.loc[labels]
    values = np.asarray(b, dtype=float)
    if values.ndim not in (1, 2) or len(values) != len(series.kept):
        raise CorrPipelineError(f"b needs a row for each of the {len(series.kept)} kept series, not {values.shape}.")
    if not np.isfinite(values).all():
        raise CorrPipelineError("b has missing or infinite values.")
    return values, title
