"""The memory of rows in time.

The discrete cosine transform turns T rows of a stationary series into T nearly independent rows, one for each
frequency, and leaves their correlation matrix as it is. Each has the variance pₖ of its frequency. So series of any
spectrum, be they slow, filtered, interpolated or overlapping, become independent rows of unequal size. For p of mean
one, those count as T / mean(p²) rows of equal size: that is Kish's formula, and Bartlett's (1946) too.

Reversing time only changes the sign of every other row.
"""

import numpy as np

from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence, cosine_rows
from corr_pipeline.recipe import Memory


def _smoothed(power: Array, bandwidths: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the mean power around each frequency, with and without that frequency itself: a row per bandwidth."""
    places = np.arange(len(power))
    half = np.ceil(np.outer(bandwidths, places + 1)).astype(int)
    low = np.maximum(places - half, 0)
    high = np.minimum(places + half + 1, len(power))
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
    gains = np.sum(power - np.log(others) - np.minimum(power / others, memory.largest_miss), axis=1)
    smooth = means[gains.argmax()]
    inflation = min(float(power @ smooth / smooth.sum()), len(rows) / 3)
    if inflation < memory.least_inflation:
        return INDEPENDENT
    # The more alike the series, the noisier their mean power. It is a gamma variable of shape 1 / (2 mean r²).
    alike = np.sum(np.einsum("ij,ij->i", waves[1:], waves[:-1]) ** 2) / (sizes[1:] @ sizes[:-1] + 1e-300)
    if gains.max() < 2 * alike * memory.evidence:
        return INDEPENDENT
    # Rows that are held until the next measurement are not stationary: their high frequencies repeat the low ones.
    steps = np.sum(np.diff(rows, axis=0) ** 2, axis=1)
    n_distinct = max(1 + int(np.count_nonzero(steps > memory.held_step * steps.mean())), 3)
    smooth[n_distinct:] = 0
    return Dependence(max(inflation, len(rows) / n_distinct), "serial", np.concatenate([[0], smooth / smooth.mean()]))
