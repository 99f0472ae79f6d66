"""Completing a matrix that is given in a short form: as a triangle, without its diagonal, or as Fisher z values."""

import numpy as np
from numpy.typing import NDArray

from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, row_blocks

ROUNDING = 0.021  # how far off an entry of a matrix printed to two decimals may be
FISHER_OPTION = "If they are Fisher z values, take their tanh, or read the file with `entries='fisher-z'`."
# Programs keep arctanh(1) finite by capping the correlation at 0.99, 0.999 and so on, or at the last float below one.
_CAPS = np.array([*(1 - 10.0 ** -np.arange(2, 17)), 1 - 2.0**-52, 1 - 2.0**-23, 1 - 2.0**-24])
_CAPPED_Z = np.arctanh(np.concatenate([_CAPS, _CAPS[:6].astype(np.float32)]))


def complete_matrix(values: Array, notes: Notes, entries: str | None = None) -> Array:
    """Return the whole correlation or covariance matrix that an (N, N) array stands for, and leave the array as it is.

    ``entries`` says what the numbers off the diagonal are: "correlation", "covariance" or "fisher-z", where
    z = arctanh(r). Without it, the diagonal tells. A matrix that is already whole is returned unchanged.
    """
    if len(values) < 2:
        return values
    if (empty := empty_triangle(values)) is not None:
        values = np.where(empty, values.T, values)
        notes.add("The matrix gives one triangle; mirrored it.")
    diagonal = np.diag(values)
    is_blank = bool((np.isnan(diagonal) | (diagonal == 0)).all())
    if entries == "covariance" or not (entries or is_blank or _is_fisher_diagonal(values)):
        return values
    values = values.copy()
    np.fill_diagonal(values, np.nan)
    has_entries = ((values != 0) & ~np.isnan(values)).any(axis=1)
    if not has_entries.any():
        np.fill_diagonal(values, diagonal)
        return values
    if entries == "fisher-z" or (entries is None and (not is_blank or _exceeds_one_as_fisher_z(values))):
        np.tanh(values, out=values)
        notes.warn(
            "Took the entries as Fisher z values, and turned them into correlations with tanh.",
            "If they are correlations, set the diagonal to one, or read the file with `entries='correlation'`.",
        )
    elif entries is None:
        notes.warn(
            f"The diagonal is blank or zero, so took the entries as correlations. {FISHER_OPTION}",
            "Check which of the two the program that made the matrix writes.",
        )
    elif not (is_blank or np.allclose(diagonal, 1)):
        notes.add("Took the entries as correlations, and put ones in place of the numbers on the diagonal.")
    np.fill_diagonal(values, np.where(has_entries | (diagonal == 1), 1.0, 0.0))
    return values


def empty_triangle(values: Array) -> NDArray[np.bool_] | None:
    """Return the mask of the triangle that holds only gaps or only zeros, if the other holds the entries."""
    if not any(np.isnan(corner) or corner == 0 for corner in (values[0, -1], values[-1, 0])):
        return None
    above, gaps = ~np.tri(len(values), dtype=bool), np.isnan(values)
    for blank in (gaps, gaps | (values == 0))[: 1 + (len(values) > 2)]:
        for side in (above, above.T):
            if blank[side].all() and blank[side.T].mean() < (1 if blank is gaps else 0.5):
                return side
    return None


def decimals(values: Array) -> int | None:
    """Return the number of decimals, from one to four, to which the numbers are rounded, or None if they have more."""
    parts = [values[rows] for rows in row_blocks(len(values), values[:1].size)]
    return next((d for d in range(1, 5) if all(np.array_equal(x, x.round(d), equal_nan=True) for x in parts)), None)


def _is_fisher_diagonal(values: Array) -> bool:
    """Tell whether the diagonal is arctanh(1): infinite, or the z of a correlation just below one."""
    diagonal = np.diag(values)
    diagonal = diagonal[~np.isnan(diagonal) & (diagonal != 0)]
    if not diagonal.size or diagonal.min() < _CAPPED_Z.min() - 0.01:
        return False
    finite = diagonal[np.isfinite(diagonal)]
    # A correlation that is a few floats below one gives tanh(z) = 1 to within the precision, in double or single.
    if len(finite) < len(diagonal):
        return bool(((finite > 7) & (finite < 19)).all())
    digits = decimals(values[:50, :50])
    tolerance = 0.51 * 10.0**-digits if digits and digits > 1 else 1e-5
    near_one = np.arctanh(1 - 2.0**-53 * np.arange(1, 9))
    caps = np.concatenate([_CAPPED_Z, near_one]) if np.ptp(finite) == 0 else near_one
    return bool((np.abs(finite[:, None] - caps).min(axis=1) <= tolerance).all())


def _exceeds_one_as_fisher_z(values: Array) -> bool:
    """Tell whether entries without a diagonal go beyond one, and refuse them if tanh gives no correlation matrix."""
    largest = max(np.nanmax(values), -np.nanmin(values))
    if largest <= 1 + ROUNDING:
        return False
    corner = np.nan_to_num(np.tanh(values[:200, :200]))
    least = np.linalg.eigvalsh((corner + corner.T) / 2 + np.eye(len(corner)))[0]
    if largest > 4 or least < -0.1 or np.nanmedian(np.abs(values)) > 1.5:
        raise CorrPipelineError(
            f"The matrix has a blank or zero diagonal and entries up to {largest:.3g}, so it holds no correlations. "
            f"Distances cannot be cleaned, and covariances need their variances. {FISHER_OPTION}"
        )
    return True
