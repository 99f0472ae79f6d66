"""Symmetric matrices as vectors of features, in nilearn's conventions."""

from typing import Any

import numpy as np

from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

_ROUNDING = 1e-10  # of a feature's size, below which what the confounds leave of it is no variation


def to_vectors(matrices: Array, discard_diagonal: bool) -> Array:
    """Return the lower triangle of each matrix in a stack, with the diagonal divided by √2."""
    rows, columns = np.tril_indices(matrices.shape[1], -int(discard_diagonal))
    return matrices[:, rows, columns] / np.where(rows == columns, np.sqrt(2), 1)


def from_vectors(vectors: Array, size: int, diagonal: Array | float | None) -> Array:
    """Undo ``to_vectors``. ``diagonal`` is what that discarded, divided by √2, or None if it discarded nothing."""
    matrices = np.zeros((len(vectors), size, size))
    rows, columns = np.tril_indices(size, 0 if diagonal is None else -1)
    matrices[:, rows, columns] = matrices[:, columns, rows] = vectors
    each = np.arange(size)
    if diagonal is not None:
        matrices[:, each, each] = diagonal
    matrices[:, each, each] *= np.sqrt(2)
    return matrices


def subjects_design(confounds: Any, n_subjects: int) -> Array:
    """Return orthonormal columns that span a constant, a linear trend, and confounds with a row for each subject."""
    values, _, _ = as_table(confounds)
    if len(values) != n_subjects:
        raise CorrPipelineError(
            f"`confounds` has {len(values):,} rows. Give one row for each of the {n_subjects:,} subjects, or a list "
            "with a table for each subject's time series."
        )
    if not np.isfinite(values).all():
        raise CorrPipelineError("`confounds` has missing or infinite values.")
    design = np.column_stack([np.arange(n_subjects), values])
    design = design[:, np.ptp(design, axis=0) > 0]
    design = np.column_stack([np.ones(n_subjects), (design - design.mean(axis=0)) / design.std(axis=0)])
    basis, strengths, _ = np.linalg.svd(design, full_matrices=False)
    basis = basis[:, strengths > _ROUNDING * strengths[0]]
    if basis.shape[1] >= n_subjects:
        raise CorrPipelineError(f"Regressing `confounds` and a trend out of {n_subjects:,} subjects leaves nothing.")
    return basis


def standard_residuals(vectors: Array, design: Array) -> Array:
    """Regress a design out of each feature, and scale the rest to unit variance, as ``nilearn.signal.clean`` does."""
    residuals = vectors - design @ (design.T @ vectors)
    deviations = residuals.std(axis=0, ddof=1)
    varies = deviations > _ROUNDING * np.abs(vectors).max(axis=0)
    return np.divide(residuals, deviations, out=np.zeros_like(residuals), where=varies)
