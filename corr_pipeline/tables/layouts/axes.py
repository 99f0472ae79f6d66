"""Telling numbers that name the series, such as the wavelengths of a spectrum, from numbers that were measured."""

import numpy as np

from corr_pipeline.tables.cells import Values

NEIGHBOURS = 20  # observations that are enough to compare with
_LEAST_POINTS = 5
_LEAST_EVEN_POINTS = 8
_FAR = 3  # times the range of the observations


def is_axis(points: Values, observations: Values) -> bool:
    """Tell whether N numbers are the points of an axis, given K x N observations of the same series.

    An axis runs one way. It also lies far from the observations, or takes even steps where they do not run one way.
    """
    if len(points) < _LEAST_POINTS or not len(observations) or not _runs_one_way(points):
        return False
    low = np.fmin.reduce(observations)
    high = np.fmax.reduce(observations)
    distance = np.maximum(low - points, points - high)
    margin = _FAR * (high - low) if len(observations) > 2 else np.abs(high)
    is_far = np.mean(distance > margin) > 0.75
    steps = np.diff(points)
    is_even = len(points) >= _LEAST_EVEN_POINTS and np.mean(np.abs(np.diff(steps)) < 0.2 * np.abs(steps[1:])) > 0.75
    if any(map(_runs_one_way, observations)):  # then only a great distance tells, as prices may be sorted by size
        return bool(is_far and is_even and np.mean(distance > np.abs(high)) > 0.75)
    return bool(is_far or is_even)


def _runs_one_way(values: Values) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
