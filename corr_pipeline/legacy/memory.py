"""The memory of the rows, as the weights of formats 1 and 2 were trained to see it."""

import numpy as np

from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence
from corr_pipeline.recipe import Memory

_SHORTEST_GROUP = 8  # rows, on average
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
    return Dependence(order="grouped") if _is_sorted_by_group(rows) else Dependence(inflation, "serial")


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
    within = rows.copy()
    runs = [(0, len(rows))]
    n_runs = 1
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


def _is_sorted_by_group(rows: Array) -> bool:
    """Whether demeaned T x N rows resemble their neighbours, but no longer do around the mean of their run."""
    if (before := _lag_one(rows)) <= 0:
        return False
    within, n_runs = _within_runs(rows)
    # Signs give every cell the same say. A few large ones, such as an outage's, would hide the slow moves of the rest.
    signs = np.sign(within)
    return n_runs > 1 and max(_lag_one(within), _lag_one(signs)) + n_runs / len(rows) < min(_LEAST_MEMORY, before / 3)
