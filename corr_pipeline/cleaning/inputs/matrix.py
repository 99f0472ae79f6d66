"""Checking a user's sample matrix, or its eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from corr_pipeline.cleaning.forms import scaled
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.inputs.checks import Columns, keep_columns
from corr_pipeline.cleaning.inputs.matrix_forms import (
    CHOLESKY_OPTION,
    FISHER_OPTION,
    ROUNDING,
    complete_matrix,
    decimals,
)
from corr_pipeline.cleaning.notes import Labels, Notes, name, names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, row_blocks
from corr_pipeline.limits import check_matrix_size, check_shape

_CELLS = 1 << 21  # of a matrix, that are checked at a time
_OTHER_DIAGONAL = (
    "If the diagonal holds standard deviations, errors or reliabilities beside correlations, set it to one, or read "
    "the file with `entries='correlation'`."
)


@dataclass(frozen=True)
class GivenMatrix:
    """A symmetric matrix with a unit diagonal, and the standard deviations that were taken out of it."""

    correlation: Array
    scale: Array
    columns: Columns


def _one_matrix(index: Labels, labels: Labels) -> Labels:
    """Return the row labels without the date or group that pandas' rolling, ewm and groupby put before them."""
    if index is None or labels is None or (extra := index.nlevels - labels.nlevels) <= 0:
        return index
    outer = index.droplevel(list(range(extra, index.nlevels))).unique()
    if len(outer) > 1 and len(index) > len(labels):
        raise CorrPipelineError(
            f"The table holds {len(outer):,} matrices, from {name(outer, 0)} to {name(outer, -1)}. Pass one of them, "
            f"such as the last: matrix.tail({len(labels)})."
        )
    return index.droplevel(list(range(extra))) if len(outer) == 1 else index


def _no_variance(variances: Array, labels: Labels, notes: Notes) -> np.ndarray:
    """Mark the variances that are zero, or only the rounding error of a constant series.

    A matrix does not give its series' levels, so rounding error is told by being tiny both in itself and beside the
    other variances. Series in very different units, or all in a tiny unit, are thus kept.
    """
    sizes = np.abs(variances)
    positive = np.sort(variances[np.isfinite(variances) & (variances > 0)])
    usual = positive[3 * len(positive) // 4] if positive.size else 0.0
    flat = (sizes == 0) | ((sizes < 1e-22) & (sizes < 1e-20 * usual))
    doubtful = ~flat & (sizes < 1e-13) & (sizes < 1e-10 * usual)
    if (positions := np.flatnonzero(doubtful & (variances > 0))).size:
        notes.warn(
            f"These variances are so small that they may be rounding error: {names(labels, positions, 8)}.",
            "Export the matrix with more digits, or leave those series out.",
        )
    return flat | (doubtful & (variances < 0))


def _aligned(values: Array, index: Labels, labels: Labels, notes: Notes) -> Array:
    """Put the rows in the columns' order."""
    if index is None or labels is None or list(index) == list(range(len(index))):
        return values
    rows = index.map(str)
    columns = labels.map(str)
    if rows.equals(columns) or list(labels) == list(range(len(labels))):
        return values
    if (absent := np.flatnonzero(~columns.isin(rows))).size:
        raise CorrPipelineError(f"The matrix has a column {name(labels, absent[0])}, but no row with that label.")
    notes.add("Put the matrix's rows in the order of its columns.")
    return values[rows.get_indexer(columns)]


def _largest(size: int, labels: Labels, faults: Callable[[slice], np.ndarray], limit: float, problem: str) -> float:
    """Return the largest of a matrix's faults, or refuse it. They come for some rows at a time, to save memory."""
    rows = max(row_blocks(size, size, _CELLS), key=lambda rows: faults(rows).max())
    block = faults(rows)
    if (worst := block.max()) > limit:
        row, column = divmod(rows.start * size + int(block.argmax()), size)
        raise CorrPipelineError(f"Row {name(labels, row)}, column {name(labels, column)} of the matrix {problem}")
    return float(worst)


def _empty(values: Array) -> np.ndarray:
    """Mark the series that have no entry."""
    unknown = np.isnan(values)
    # Some programs put a one on the diagonal even for a series that has no correlation with any other.
    if np.count_nonzero(unknown) - np.count_nonzero(np.diag(unknown)) < values.size - len(values):
        np.fill_diagonal(unknown, True)
    return np.asarray(unknown.all(axis=0) & unknown.all(axis=1))


def _may_be_correlations(values: Array) -> bool:
    """Tell whether the entries off the diagonal have the size of correlations, judging by the first rows."""
    sizes = np.abs(values[:200])
    np.fill_diagonal(sizes, 0)
    return bool(0.1 <= sizes.max() <= 1)


def _note_form(values: Array, scale: Array, notes: Notes) -> None:
    """Note a matrix that is rounded or a covariance, and a diagonal that may hold something other than variances."""
    digits = decimals(values)
    diagonal = np.diag(values)
    if digits and np.all(scale == 1) and len(np.unique(values[:200])) > 2:
        notes.add(f"The matrix is rounded to {digits} decimal(s), which blurs its least eigenvalues.")
    if np.abs(scale**2 - 1).max() > ROUNDING:
        notes.add("The matrix is a covariance: its correlations were cleaned, and its variances kept.")
        if len(values) > 2 and 2 <= (first := diagonal[0]) <= 40 and np.allclose(diagonal, first, rtol=1e-6):
            notes.add(f"Every number on the diagonal is {first:.4g}. Took the entries as covariances. {FISHER_OPTION}")
        elif len(values) > 2 and _may_be_correlations(values):
            if np.median(diagonal) > 2:  # covariances would then hardly all stay within ±1
                notes.warn("Took the diagonal as variances, though all other entries lie within ±1.", _OTHER_DIAGONAL)
            elif (digits or 4) < 4:
                notes.add(f"Took the numbers on the diagonal as variances. {_OTHER_DIAGONAL}")
    elif np.abs(scale - 1).max() > 1e-6:
        notes.add("The matrix's diagonal is slightly off one; it was taken for the variances.")


def check_matrix(matrix: Any, notes: Notes) -> GivenMatrix:
    """Check a sample correlation or covariance matrix, make it whole, and drop the series that it says nothing of."""
    values, index, labels = as_table(matrix, lambda n, m: check_matrix_size(n) if n == m else check_shape(n, m))
    index = _one_matrix(index, labels)
    if values.shape[0] != values.shape[1] or not values.size:
        raise CorrPipelineError(f"A matrix must be square, and this one is {values.shape}. Is it observations?")
    values = complete_matrix(_aligned(values, index, labels, notes), notes, labels=labels)
    variances = np.diag(values)
    flat = _no_variance(variances, labels, notes)
    if (negative := np.flatnonzero((variances < 0) & ~flat)).size:
        raise CorrPipelineError(
            f"The matrix's diagonal is negative at {name(labels, negative[0])}. Is it observations?"
        )
    columns = keep_columns(labels, len(values), {"empty": _empty(values), "no variance": flat}, notes)
    values = values[np.ix_(columns.kept, columns.kept)]  # the one copy: all that follows is done in place
    largest = partial(_largest, len(values), columns.names)
    largest(lambda rows: ~np.isfinite(values[rows]), 0, "is missing or infinite. Clean the observations instead.")
    scale = np.sqrt(np.diag(values))
    _note_form(values, scale, notes)
    has_other_diagonal = np.abs(scale - 1).max() > ROUNDING and _may_be_correlations(values)
    scaled(values, 1 / scale)
    asymmetry = largest(
        lambda rows: np.abs(values[rows] - values[:, rows].T),
        limit=ROUNDING,
        problem="differs from its mirror image: the matrix is not symmetric. If its triangles hold different things, "
        "choose one with `triangle` as you read the file.",
    )
    hints = [_OTHER_DIAGONAL] if has_other_diagonal else []
    hints += [CHOLESKY_OPTION] if any(note.remedy == CHOLESKY_OPTION for note in notes.warnings) else []
    problem = " ".join(["is a correlation beyond ±1.", *hints])
    largest(lambda rows: np.abs(values[rows]), limit=1 + ROUNDING, problem=problem)
    if asymmetry > 1e-10:
        notes.add(f"The matrix was asymmetric by up to {asymmetry:.1g}, and was averaged with its transpose.")
    for rows in row_blocks(len(values), len(values), _CELLS) if asymmetry else ():
        values[rows] = (values[rows] + values[:, rows].T) / 2
        values[:, rows] = values[rows].T
    return GivenMatrix(values, scale, columns)


def check_spectra(eigenvalues: Any) -> Array:
    """Check one spectrum or a stack of them, and return each in ascending order."""
    if np.iscomplexobj(eigenvalues):
        raise CorrPipelineError("The eigenvalues are complex. Use numpy.linalg.eigvalsh for a symmetric matrix.")
    try:
        values = np.asarray(eigenvalues, dtype=float)
    except (TypeError, ValueError) as error:
        raise CorrPipelineError(f"The eigenvalues must be numbers, as many in each spectrum ({error}).") from error
    if not values.ndim or not values.size:
        raise CorrPipelineError("Expected a list of eigenvalues, or a stack of such lists.")
    check_shape(values.size // values.shape[-1], values.shape[-1])
    if not np.isfinite(values).all():
        raise CorrPipelineError(f"The eigenvalue at {np.argwhere(~np.isfinite(values))[0]} is missing or infinite.")
    values = np.sort(values, axis=-1)
    level = values.sum(axis=-1) / values.shape[-1]
    if (level <= np.maximum(-4 * values[..., 0], 0)).any():
        raise CorrPipelineError("The eigenvalues are negative beyond rounding, or all zero: no sample matrix has them.")
    return values
