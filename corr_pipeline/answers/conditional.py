"""The distribution of a row's gaps, given its known values.

With the series standardised, let g be a row's gaps and k its known values. For the correlation C and its inverse P,

    mean = C_gk C_kk⁻¹ z_k = −P_gg⁻¹ P_gk z_k,    covariance = C_gg − C_gk C_kk⁻¹ C_kg = P_gg⁻¹.

The mean is the best linear prediction under any distribution. On a wide table, the form with the smaller system is
used. See Anderson (2003), "An introduction to multivariate statistical analysis", section 2.5.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.answers.result import NARROW, Result, correlation_times, inverse_block, inverse_times
from corr_pipeline.answers.rows import Rows, match_rows
from corr_pipeline.cleaning.forms import unit_columns
from corr_pipeline.estimators.base import Array

_LARGEST_DIRECT = 100  # unknowns. A larger system takes more products to build than to solve by iteration.
_TOLERANCE = 1e-10


class Conditional(NamedTuple):
    """The means and variances of gaps, with a row for each row of data. The variances are NaN if not computed."""

    mean: Array
    variance: Array | float


def fill(result: Result, rows: Rows, *, return_std: bool = False) -> "Rows | tuple[Rows, Rows]":
    """Do the work of ``Cleaned.fill``: replace each gap by its expected value, given the rest of its row."""
    given = match_rows(result, rows)
    known = given.values[:, given.kept]
    found = condition(result, (known - result.location) / result.scale, with_variance=return_std)

    filled = given.values.copy()
    filled[:, given.kept] = np.where(np.isnan(known), result.location + result.scale * found.mean, known)
    if not return_std:
        return given.with_values(filled)
    std = np.where(np.isnan(given.values), np.nan, 0.0)
    std[:, given.kept] = result.scale * np.sqrt(found.variance)
    return given.with_values(filled), given.labelled(std)


def condition(result: Result, scores: Array, *, with_variance: bool = False) -> Conditional:
    """Complete T x N standardised rows of the kept series. A known value is its own mean, and has no variance."""
    n_features = len(result.kept)
    if n_features <= NARROW:
        return condition_on_precision(inverse_times(result, np.eye(n_features)), scores)
    return _by_pattern(scores, partial(_of_wide_table, result, with_variance))


def condition_on_precision(precision: Array, scores: Array) -> Conditional:
    """Complete T x N centred rows, given the inverse of their covariance."""

    def of_gaps(rows: Array, gaps: np.ndarray) -> Conditional:
        pulls = precision[gaps]
        covariance = np.linalg.inv(pulls[:, gaps])
        return Conditional(-rows @ pulls.T @ covariance, covariance.diagonal())

    return _by_pattern(scores, of_gaps)


def _by_pattern(scores: Array, of_gaps: Callable[[Array, np.ndarray], Conditional]) -> Conditional:
    """Call ``of_gaps`` once for each set of rows with the same gaps. It gets those rows with zeros in the gaps."""
    missing = np.isnan(scores)
    mean = np.where(missing, 0.0, scores)
    variance = np.zeros(scores.shape)
    for rows, gaps in _patterns(missing):
        cells = rows[:, None], gaps
        mean[cells], variance[cells] = of_gaps(mean[rows], gaps)
    return Conditional(mean, variance)


def _patterns(missing: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows that miss the same series, and those series."""
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        alike.setdefault(missing[row].tobytes(), []).append(row)
    for rows in alike.values():
        yield np.array(rows), np.flatnonzero(missing[rows[0]])


def _of_wide_table(result: Result, with_variance: bool, rows: Array, gaps: np.ndarray) -> Conditional:
    known = np.delete(np.arange(rows.shape[1]), gaps)
    if not known.size:
        return Conditional(np.zeros(rows.shape), 1.0)
    if min(len(gaps), len(known)) > _LARGEST_DIRECT and not with_variance:
        return Conditional(np.array([_by_iteration(result, row, gaps) for row in rows]), np.nan)
    if len(known) < len(gaps):
        columns = correlation_times(result, unit_columns(rows.shape[1], known))
        slopes = np.linalg.solve(columns[known], columns[gaps].T)
        explained = np.einsum("kg,gk->g", slopes, columns[gaps])
        return Conditional(rows[:, known] @ slopes, np.maximum(1 - explained, 0))
    covariance = np.linalg.inv(inverse_block(result, gaps))
    return Conditional(-inverse_times(result, rows.T)[gaps].T @ covariance, covariance.diagonal())


def _by_iteration(result: Result, row: Array, gaps: np.ndarray) -> Array:
    """Solve P_gg mean = −P_gk z_k by conjugate gradients, which need only products with P."""

    def times_block(values: Array) -> Array:
        whole = np.zeros((len(row), 1))
        whole[gaps, 0] = values.ravel()
        return inverse_times(result, whole)[gaps, 0]

    block = scipy.sparse.linalg.LinearOperator((len(gaps), len(gaps)), times_block, dtype=float)
    pull = inverse_times(result, row[:, None])[gaps, 0]
    mean, failed = scipy.sparse.linalg.cg(block, -pull, rtol=_TOLERANCE, maxiter=len(gaps))
    return np.linalg.solve(inverse_block(result, gaps), -pull) if failed else mean
