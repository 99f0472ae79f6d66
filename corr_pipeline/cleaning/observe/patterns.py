"""How many rows a table is worth when its sorting, groups, trends and cycles are part of the population.

A sorted table and a slow series both have great power in their slowest cosine waves. As memory, that power says that
the table saw few independent rows. As a *pattern*, it would be the same in another table of these groups or this
period, and is no noise. So the slowest waves are cut down to the level of the next ones, and what remains is counted.
"""

import numpy as np

from corr_pipeline.cleaning.decomposition import decompose
from corr_pipeline.estimators.base import Array, Dependence

_TREND_WAVES = 3  # a rise, a hump and an S: these always belong to the pattern
_SLOW_SHARE = 0.1  # of the waves, at most, belong to it
_IN_BAND = 0.999  # of the power. The waves beyond are empty, as a filter leaves them, and are not counted.
_LASTING = 1.25  # an inflation beyond the slowest tenth that groups of ten rows or more rarely leave
# times √T
_FEW_DIRECTIONS = 0.6
_MANY_DIRECTIONS = 0.9
_FAINT = 0.01  # the eigenvalue below which a direction fades from their count
_MINOR = 0.2  # the share of the lost rows that a pattern may explain, and still be left among the memory
_LEAST_EMPTIED = 0.05  # of the waves, by a filter


def _slow_directions(rows: Array) -> float:
    """Return in how many directions standardised rows resemble their neighbours.

    That is the sum of the principal components' autocorrelations. Sorting by a column makes one or two directions
    slow, and G groups at most G − 1, whereas a filter or a slow process makes all of them so.
    """
    found = decompose(rows)
    count = min(found.vectors.shape[1], len(rows) // 3)  # T − 1 components would span every wave, slow or not
    scores = rows @ found.vectors[:, -count:]
    variances = found.eigenvalues[-count:]
    products = np.einsum("ij,ij->j", scores[1:], scores[:-1]) + variances / len(rows)  # demeaning lowers them
    return float(np.sum(products / (variances + _FAINT)))


def _pervasiveness(rows: Array) -> float:
    """Return 0 if few directions are slow, as in a sorted table, and up to 1 if many are, as in a time series."""
    few, many = np.sqrt(len(rows)) * np.array([_FEW_DIRECTIONS, _MANY_DIRECTIONS])
    return 0.0 if rows.shape[1] <= few else float(np.interp(_slow_directions(rows), [few, many], [0, 1]))


def _n_pattern_waves(power: Array, pervasiveness: float) -> int:
    """Return how many of T − 1 waves are pattern: a tenth if few directions are slow, the trend if many are."""
    band = int(np.searchsorted(np.cumsum(power), _IN_BAND * power.sum())) + 1
    most = max(round(_SLOW_SHARE * band), _TREND_WAVES)
    if _remaining_inflation(power, most) > _LASTING:  # this is a series, and a long one outlasts much of its memory
        most = min(most, round(len(power) ** 0.5))
    return round(most ** (1 - pervasiveness) * _TREND_WAVES**pervasiveness)


def _remaining_inflation(power: Array, cut: int) -> float:
    """Return the inflation that T − 1 powers leave if the first ``cut`` are pattern, as far as they exceed the next."""
    noise = power.copy()
    noise[:cut] = np.minimum(power[:cut], power[cut : cut + max(cut // 2, 2)].mean())
    if not noise.any():  # a few jumps dwarf all other steps, and nothing is left beside them
        return 1.0
    of_noise = np.mean(noise**2) / noise.mean() ** 2
    # A strong trend steadies the correlations. A wave of power p, of which n is noise, adds 2pn − n² to their variance.
    with_trend = np.concatenate([power[:_TREND_WAVES], noise[_TREND_WAVES:]])
    of_both = np.mean(2 * with_trend * noise - noise**2) / with_trend.mean() ** 2
    return float(min(of_noise, of_both))


def beside_patterns(memory: Dependence, rows: Array, acyclic: Dependence, least_inflation: float) -> Dependence:
    """Return the dependence that is left of a table's ``memory`` once its patterns are part of the population.

    ``rows`` are its standardised rows less their cycles, and ``acyclic`` is the memory of those.

    A time series whose patterns explain little, such as a filtered scan, keeps its whole spectrum. Any other table gets
    a bare count, since a network that sees a slow mode takes it for noise, however many rows it is told of.
    """
    assert memory.power is not None
    if acyclic.power is None:
        return Dependence(order="grouped")
    power = acyclic.power[1:]
    pervasiveness = _pervasiveness(rows)
    remaining = _remaining_inflation(power, _n_pattern_waves(power, pervasiveness))
    whole = np.mean(memory.power[1:] ** 2)
    is_filtered = np.mean((memory.whitened_power < 0.5) & (memory.power > 0)) > _LEAST_EMPTIED  # held rows leave zeros
    if (pervasiveness > 0 or is_filtered) and whole - remaining < _MINOR * (whole - 1):
        return memory
    return Dependence(min(remaining, memory.inflation) if remaining >= least_inflation else 1.0, "grouped")


def trending_series(rows: Array) -> np.ndarray:
    """Return the positions of the standardised series that wander: most of their variance is in the slowest waves."""
    angles = np.pi * np.outer(np.arange(1, _TREND_WAVES + 1), np.arange(len(rows)) + 0.5) / len(rows)
    shares = np.sum((np.cos(angles) @ rows) ** 2, axis=0) * 2 / len(rows)
    steps = np.sum(np.diff(rows, axis=0) ** 2, axis=0)  # two for independent rows
    return np.flatnonzero((shares > 0.5) & (steps < 0.4))
