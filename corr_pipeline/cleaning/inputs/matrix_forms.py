"""Completing a matrix that is given in short: as a triangle or a factor, without its diagonal, or as Fisher z."""

import numpy as np
from numpy.typing import NDArray

from corr_pipeline.cleaning.notes import Names, Notes, name
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, row_blocks

ROUNDING = 0.021  # how far off an entry of a matrix printed to two decimals may be
FISHER_OPTION = "If they are Fisher z values, take their tanh, or read the file with `entries='fisher-z'`."
CHOLESKY_OPTION = "If it is a Cholesky factor, multiply it out, or read the file with `entries='cholesky'`."
_MOST_OVERSHOOT = 1.25  # of an estimate of a correlation
# Programs keep arctanh(1) finite by capping the correlation at 0.99, 0.999 and so on, or at the last float below one.
_CAPS = np.array([*(1 - 10.0 ** -np.arange(2, 17)), 1 - 2.0**-52, 1 - 2.0**-23, 1 - 2.0**-24])
_CAPPED_Z = np.arctanh(np.concatenate([_CAPS, _CAPS[:6].astype(np.float32)]))


def complete_matrix(values: Array, notes: Notes, entries: str | None = None, labels: Names = None) -> Array:
    """Return the whole correlation or covariance matrix that an (N, N) array stands for, and leave the array as it is.

    ``entries`` says what the numbers off the diagonal are: "correlation", "covariance", "cholesky" or "fisher-z",
    where z = arctanh(r). Without it, the diagonal tells. A matrix that is already whole is returned unchanged.
    """
    if len(values) < 2:
        return values
    if entries == "cholesky" or (entries is None and is_cholesky_factor(values)):
        return _multiplied_out(values, notes)
    if (empty := empty_triangle(values)) is not None:
        notes.add("The matrix gives one triangle; mirrored it.")
        if entries is None and _may_be_a_factor(values, empty):
            notes.warn("Took the triangle for covariances, though a Cholesky factor looks the same.", CHOLESKY_OPTION)
        values = np.where(empty, values.T, values)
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
    if entries == "fisher-z" or (entries is None and (not is_blank or _exceeds_one_as_fisher_z(values, labels))):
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
    if entries == "correlation":
        _cap(values, labels, notes)
    np.fill_diagonal(values, np.where(has_entries | (diagonal == 1), 1.0, 0.0))
    return values


def is_cholesky_factor(values: Array) -> bool:
    """Tell whether a square array is a triangle whose rows, or columns if it is the upper one, have length one."""
    diagonal = np.diag(values)
    if not (diagonal >= 0).all() or diagonal.min() > 0.999 or (factor := _lower_triangle(values)) is None:
        return False
    return bool(np.abs(np.linalg.norm(factor, axis=1) - 1).max() < ROUNDING)


def _lower_triangle(values: Array) -> Array | None:
    """Return a triangle as a lower one with zeros above it, or None if the array is no triangle."""
    if (empty := empty_triangle(values)) is None:
        return None
    triangle = np.where(empty, 0.0, values)
    return triangle if empty[0, -1] else triangle.T


def _may_be_a_factor(values: Array, empty: NDArray[np.bool_]) -> bool:
    """Tell whether a triangle has zeros beside it, as programs write a factor, and a diagonal like that of one."""
    diagonal = np.diag(values)
    return bool((values[empty] == 0).all() and (diagonal > 0).all() and diagonal.max() > diagonal.min() + ROUNDING)


def _multiplied_out(values: Array, notes: Notes) -> Array:
    if (factor := _lower_triangle(values)) is None:
        raise CorrPipelineError("A Cholesky factor is a triangle, and this has numbers on both sides of its diagonal.")
    notes.add("Took the triangle for a Cholesky factor, and multiplied it by its transpose.")
    return factor @ factor.T


def _largest_entry(values: Array, labels: Names) -> str:
    row, column = np.unravel_index(np.nanargmax(np.abs(values)), values.shape)
    return f"{values[row, column]:.4g} for {name(labels, int(row))} and {name(labels, int(column))}"


def _cap(values: Array, labels: Names, notes: Notes) -> None:
    """Set to ±1, in place, the estimates that overshoot it, as genetic and disattenuated correlations may."""
    if 1 + ROUNDING < np.nanmax(np.abs(values)) <= _MOST_OVERSHOOT:
        notes.warn(
            f"Set the estimates beyond ±1 to ±1. The largest is {_largest_entry(values, labels)}.",
            "Such estimates are noisier than a sample's correlations, so `n_samples` may overstate their precision.",
        )
        np.clip(values, -1, 1, out=values)


def empty_triangle(values: Array) -> NDArray[np.bool_] | None:
    """Return the mask of the triangle that holds only gaps or only zeros, if the other holds the entries."""
    if not any(np.isnan(corner) or corner == 0 for corner in (values[0, -1], values[-1, 0])):
        return None
    above = ~np.tri(len(values), dtype=bool)
    gaps = np.isnan(values)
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


def _least_eigenvalue(entries: Array) -> float:
    """Return that of the correlation matrix which has these entries off its diagonal."""
    entries = np.nan_to_num(entries)
    return float(np.linalg.eigvalsh((entries + entries.T) / 2 + np.eye(len(entries)))[0])


def _exceeds_one_as_fisher_z(values: Array, labels: Names) -> bool:
    """Tell whether entries without a diagonal go beyond one. Refuse them unless they are plainly Fisher z values."""
    largest = max(np.nanmax(values), -np.nanmin(values))
    if largest <= 1 + ROUNDING:
        return False
    corner = values[:200, :200]
    is_valid_as_z = _least_eigenvalue(np.tanh(corner)) >= -0.1
    few_overshoot = largest <= _MOST_OVERSHOOT and np.count_nonzero(np.abs(values) > 1) <= max(2, values.size / 20)
    if few_overshoot and (not is_valid_as_z or _least_eigenvalue(corner.clip(-1, 1)) >= -0.1):
        raise CorrPipelineError(
            f"The matrix has no diagonal, and holds {_largest_entry(values, labels)}. If the entries are estimates of "
            f"correlations, cap them at ±1, or read the file with `entries='correlation'`. {FISHER_OPTION}"
        )
    if largest > 4 or not is_valid_as_z or np.nanmedian(np.abs(values)) > 1.5:
        raise CorrPipelineError(
            f"The matrix has a blank or zero diagonal and entries up to {largest:.3g}, so it holds no correlations. "
            f"Distances cannot be cleaned, and covariances need their variances. {FISHER_OPTION}"
        )
    return True
