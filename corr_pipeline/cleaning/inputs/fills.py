"""Numbers that were put in the place of gaps: a format's huge fill value, or the series' own mean or median."""

import numpy as np
from numpy.typing import NDArray

from corr_pipeline.estimators.base import Array

_HUGE = 9e18  # just below the end of a 64-bit integer. Climate models write 1e20, and netCDF writes 9.97e36.
_APART = 1e9  # a fill value is this many times as large as any real value of its series
_LEAST_REPEATS = 5
_SPIKE = 4  # a mean or median that filled gaps comes this many times as often as any other value
_LEAST_LEVELS = 25  # a series with fewer may have a spike of its own, as years of school have at twelve
_SCREENED = 48  # series, spread evenly, that must show a filled gap before all are searched


def fill_values(values: Array) -> NDArray[np.bool_] | None:
    """Mark the cells of T x N values that hold a fill value such as 9.97e36, or return None if there are none."""
    if not values.size or not max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) >= _HUGE:
        return None
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
    huge = sizes >= _HUGE
    least_huge = sizes.min(axis=0, where=huge, initial=np.inf)
    largest_other = sizes.max(axis=0, where=~huge, initial=0.0)
    marked = huge & (largest_other > 0) & (largest_other < least_huge / _APART)
    return marked if marked.any() else None


def imputed_values(values: Array) -> dict[int, float]:
    """Find the series of T x N values whose gaps were filled with their mean or median. Return that number for each."""
    step = -(-values.shape[1] // _SCREENED)
    if step > 1 and not _imputed(values[:, ::step]):
        return {}
    return _imputed(values)


def _imputed(values: Array) -> dict[int, float]:
    ordered = np.sort(values.T, axis=1)
    has_repeats = (ordered[:, _LEAST_REPEATS - 1 :] == ordered[:, : 1 - _LEAST_REPEATS]).any(axis=1)
    found = {}
    n_spikes = 0
    for column in np.flatnonzero(has_repeats).tolist():
        series = ordered[column][np.isfinite(ordered[column])]
        if (spike := _spike(series)) is not None:
            n_spikes += 1
            if _is_centre(spike, series[series != spike]):
                found[column] = spike
    # Where many series have a spike, as halted prices do, a few of those lie at the centre by chance.
    return found if 2 * len(found) > n_spikes else {}


def _spike(series: Array) -> float | None:
    """Return the inner value of a series that is repeated as no other is, or the one fraction among whole numbers."""
    distinct, counts = np.unique(series, return_counts=True)
    if len(distinct) < 3:
        return None
    fractions = np.flatnonzero(distinct % 1)
    if len(fractions) == 1 and counts[fractions[0]] >= _LEAST_REPEATS and distinct[fractions[0]] % 0.5:
        return float(distinct[fractions[0]])
    *_, runner_up, commonest = np.argsort(counts)
    is_inner = 0 < commonest < len(distinct) - 1
    is_graded = len(distinct) >= _LEAST_LEVELS
    if is_inner and is_graded and counts[commonest] >= max(_LEAST_REPEATS, _SPIKE * counts[runner_up]):
        return float(distinct[commonest])
    return None


def _is_centre(value: float, others: Array) -> bool:
    """Tell whether a value is the mean or the median of some others, in ascending order, but for rounding."""
    others = others / (unit := np.abs(others).max())  # so that no square overflows
    off_mean = abs(value / unit - others.mean()) / others.std()
    if value == 0:  # changes are often zero and centred near it, so only a series that was standardised counts
        return bool(off_mean < 1e-6 and not np.allclose(others, -others[::-1]))
    n_below = np.count_nonzero(others < value / unit)
    n_ties = len(others) / len(np.unique(others))
    return bool(off_mean < 0.01 or abs(2 * n_below - len(others)) <= 2 * n_ties)
