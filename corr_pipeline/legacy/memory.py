"""The memory of the rows, as the weights of formats 1 and 2 were trained to see it."""

import numpy as np

from corr_pipeline.cleaning.observe.memory import is_sorted_by_group
from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence
from corr_pipeline.recipe import Memory

_LEAST_MEMORY = 0.12  # as an autocorrelation at lag one
_SIGNIFICANT = 4.0  # standard errors of that
_MOST_SERIES = 2000  # a longer list is averaged over in blocks of this many, to save memory


def find_memory_by_lags(rows: Array, memory: Memory) -> Dependence:
    """Return the memory of demeaned T x N rows with columns of unit length, by their autocorrelations.

    The variance of a sample correlation grows by Bartlett's factor 1 + 2 Σₖ ρᵢ(k) ρⱼ(k) when the two series have
    autocorrelations ρᵢ(k) and ρⱼ(k). The sum runs up to the first lag at which they have died out or turned round.
    """
    n_samples, n_features = rows.shape
    # The standard error at lag one if the rows were shuffled, from the products of near rows and of distant ones.
    near, far = (np.vecdot(rows[lag:], rows[: n_samples - lag]) / n_features for lag in (1, n_samples // 2))
    error = np.sqrt(n_samples * min(np.mean(near**2), 2 * np.mean(far**2)))
    if n_samples < memory.fewest_rows or abs(near.sum() + 1 / n_samples) < max(_LEAST_MEMORY, _SIGNIFICANT * error):
        return INDEPENDENT
    blocks = (rows[:, start : start + _MOST_SERIES] for start in range(0, n_features, _MOST_SERIES))
    power = sum(np.sum(np.abs(np.fft.rfft(block, 2 * n_samples, axis=0)) ** 2, axis=1) for block in blocks)
    means = np.fft.irfft(power)[1 : n_samples // 2 + 1] / n_features + 1 / n_samples  # demeaning lowers them by 1 / T
    faded = np.flatnonzero(means * np.sign(means[0]) ** np.arange(1, len(means) + 1) < 0.03)
    inflation = min(float(1 + 2 * np.sum(means[: faded[0] if faded.size else None] ** 2)), n_samples / 3)
    if inflation < memory.least_inflation:
        return INDEPENDENT
    return Dependence(order="grouped") if is_sorted_by_group(rows) else Dependence(inflation, "serial")
