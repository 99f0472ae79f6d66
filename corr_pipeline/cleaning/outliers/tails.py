"""How far out a value lies, by the standard of its own series' tail. NaN marks a value that does not count."""

import numpy as np

from corr_pipeline.estimators.base import Array

REACH = 4.0  # a value stands apart at this many times the root mean square of all smaller ones

_SURELY_SOUND = 0.85  # the share of a series, nearest to its centre, that always counts towards its spread
_SHARES = (0.05, 0.15, 0.5, 0.85, 0.95)  # the quantiles to which the two tails are fitted
# the surprise of a value at those quantiles
_FAR = -np.log(2 * _SHARES[0])
_NEAR = -np.log(2 * _SHARES[1])
_GAUSSIAN_SHAPE = 0.7  # no tail is taken to be lighter
_SHORTEST_SIDE = 0.6  # of the mean length of the two tails
_DISCOUNT = 2.1  # of a surprise, since real tails go on further than their quantiles foretell


def quantiles(values: Array, shares: tuple[float, ...]) -> Array:
    """Return a row for each share, with the nearest order statistic of each column. An empty column gives NaN."""
    last = np.maximum(len(values) - 1 - np.isnan(values).sum(axis=0), 0)
    places = np.rint(np.multiply.outer(shares, last)).astype(int)
    return np.sort(values, axis=0)[places, np.arange(values.shape[1])]


def spread(deviations: Array) -> Array:
    """Return each column's root mean square, without the values that stand apart from all smaller ones.

    This is a forward search. Unlike a median absolute deviation, it takes in a long tail that has no break in it.
    """
    squares = np.sort(deviations**2, axis=0)
    counts = np.arange(1, len(squares) + 1, dtype=squares.dtype)[:, None]
    means = np.cumsum(squares, axis=0) / counts
    n_seen = len(squares) - np.isnan(squares).sum(axis=0)
    ends = np.ones(squares.shape, bool)
    ends[:-1] = ~(squares[1:] <= REACH**2 * means[:-1]) & (counts[:-1] >= _SURELY_SOUND * n_seen)
    return np.sqrt(means[ends.argmax(axis=0), np.arange(squares.shape[1])])


def surprise(values: Array, sound: np.ndarray, shortest: Array | float, heaviest: Array | float) -> Array:
    """Return minus the logarithm of the chance that a sound value lies so far out in its column.

    Each side of each column gets a Weibull tail through two quantiles of its ``sound`` values, so a skewed series may
    reach far on one side alone. A tail's length, from the median to the 5% point, is at least ``shortest``. Its
    shape is 1 if it is exponential, and at most ``heaviest``.
    """
    points = quantiles(np.where(sound, values, np.nan), _SHARES)
    median = points[2]
    far = np.abs(points[[0, 4]] - median)
    near = np.abs(points[[1, 3]] - median)
    shape = np.log((far + 1e-9) / (near + 1e-9)) / np.log(_FAR / _NEAR)
    shape = np.fmin(shape, 2)
    # Two quantiles give a noisy shape, so it is drawn halfway to that of the typical column.
    shape = np.minimum((shape + quantiles(shape.T, (0.5,)).T) / 2, heaviest)
    shape = np.maximum(shape, _GAUSSIAN_SHAPE).astype(values.dtype)
    length = np.maximum(np.maximum(far, _SHORTEST_SIDE * far.mean(axis=0)), shortest)
    above = values > median
    distance = np.abs(values - median) / np.where(above, length[1], length[0])
    return float(_FAR) * distance ** np.where(above, 1 / shape[1], 1 / shape[0])


def lone_limit(n_judged: int) -> float:
    """Return the surprise that one value among so many needs, to be taken for an error."""
    return _DISCOUNT * float(np.log(max(n_judged, 1)))


def limit(surprises: Array, n_judged: int, least: float) -> float:
    """Return the surprise from which values count as errors. It falls towards ``least`` as errors become common.

    This is Benjamini and Hochberg's step-up rule: keep the longest list that chance would not fill.
    """
    candidates = np.sort(surprises[surprises > least])[::-1]
    needed = lone_limit(n_judged) - _DISCOUNT * np.log(np.arange(1, len(candidates) + 1))
    passed = candidates[candidates > needed]
    return float(passed[-1]) if passed.size else np.inf
