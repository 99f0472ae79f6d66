"""How the order of the rows matters: by memory, or only because they are sorted by group.

The discrete cosine transform turns T rows of a stationary series into T nearly independent rows, one for each
frequency, and leaves their correlation matrix as it is. Each has the variance pₖ of its frequency. So series of any
spectrum, be they slow, filtered, interpolated or overlapping, become independent rows of unequal size. For p of mean
one, those count as T / mean(p²) rows of equal size: that is Kish's formula, and Bartlett's (1946) too.

Reversing time only changes the sign of every other row.
"""

import numpy as np

from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence, cosine_rows
from corr_pipeline.recipe import Memory

_SHORTEST_GROUP = 8  # rows, on average
_LEAST_MEMORY = 0.12  # as an autocorrelation at lag one


def _smoothed(power: Array, bandwidths: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the mean power around each frequency, with and without that frequency itself: a row per bandwidth."""
    places = np.arange(len(power))
    half = np.ceil(np.outer(bandwidths, places + 1)).astype(int)
    low, high = np.maximum(places - half, 0), np.minimum(places + half + 1, len(power))
    totals = np.concatenate([[0], np.cumsum(power)])
    sums = totals[high] - totals[low]
    return sums / (high - low), (sums - power) / (high - low - 1)


def find_memory(rows: Array, memory: Memory) -> Dependence:
    """Return the memory of demeaned T x N rows, whose columns have unit length and whose gaps are zeros.

    The power is smoothed over the bandwidth that best predicts each frequency from its neighbours, by Whittle's
    likelihood. The rows are independent unless that clearly beats a flat spectrum.
    """
    if len(rows) < memory.fewest_rows:
        return INDEPENDENT
    waves = cosine_rows(rows)[1:]
    sizes = np.einsum("ij,ij->i", waves, waves)
    power = sizes / sizes.mean() + 1e-6
    means, others = _smoothed(power, memory.bandwidths)
    gains = np.sum(power - np.log(others) - power / others, axis=1)
    smooth = means[gains.argmax()]
    inflation = min(float(power @ smooth / smooth.sum()), len(rows) / 3)
    if inflation < memory.least_inflation:
        return INDEPENDENT
    # The more alike the series, the noisier their mean power. It is a gamma variable of shape 1 / (2 mean r²).
    alike = np.sum(np.einsum("ij,ij->i", waves[1:], waves[:-1]) ** 2) / (sizes[1:] @ sizes[:-1] + 1e-300)
    if gains.max() < 2 * alike * memory.evidence:
        return INDEPENDENT
    if is_sorted_by_group(rows):
        return Dependence(order="grouped")
    # Rows that are held until the next measurement are not stationary: their high frequencies repeat the low ones.
    steps = np.sum(np.diff(rows, axis=0) ** 2, axis=1)
    n_distinct = max(1 + int(np.count_nonzero(steps > memory.held_step * steps.mean())), 3)
    smooth[n_distinct:] = 0
    return Dependence(max(inflation, len(rows) / n_distinct), "serial", np.concatenate([[0], smooth / smooth.mean()]))


def _lag_one(rows: Array) -> float:
    return float(np.einsum("ij,ij->", rows[1:], rows[:-1]) / (np.einsum("ij,ij->", rows, rows) + 1e-300))


def _within_runs(rows: Array) -> tuple[Array, int]:
    """Return the rows less the mean of their run, and the number of runs, which is one if there are no clear steps.

    The steps are found by binary segmentation: a run is cut where that explains most, as long as it explains clearly
    more than a cut through independent rows would.
    """
    steps = np.diff(rows, axis=0) / np.sqrt(2)
    noise = np.sum(steps**2) / len(steps)
    strongest = np.sqrt(np.mean(np.einsum("ij,ij->i", steps[2:], steps[:-2]) ** 2))  # the root of Σ λ² of the noise
    threshold = noise + (4 + np.log(len(rows))) * strongest
    within, runs, n_runs = rows.copy(), [(0, len(rows))], 1
    while runs and n_runs * _SHORTEST_GROUP <= len(rows):
        start, stop = runs.pop()
        run = within[start:stop]
        run -= run.mean(axis=0)
        before = np.arange(1, len(run))
        gains = np.sum(np.cumsum(run[:-1], axis=0) ** 2, axis=1) * len(run) / (before * (len(run) - before))
        if gains.size and gains.max() > threshold:
            cut = start + 1 + int(gains.argmax())
            runs += [(start, cut), (cut, stop)]
            n_runs += 1
    return within, 1 if runs else n_runs


def is_sorted_by_group(rows: Array) -> bool:
    """Whether demeaned T x N rows resemble their neighbours, but no longer do around the mean of their run."""
    if (before := _lag_one(rows)) <= 0:
        return False
    within, n_runs = _within_runs(rows)
    # Signs give every cell the same say. A few large ones, such as an outage's, would hide the slow moves of the rest.
    signs = np.sign(within)
    return n_runs > 1 and max(_lag_one(within), _lag_one(signs)) + n_runs / len(rows) < min(_LEAST_MEMORY, before / 3)
