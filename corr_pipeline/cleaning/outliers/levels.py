"""What the ties of a discrete or sparse series say of its tails."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.outliers.tails import quantiles
from corr_pipeline.estimators.base import Array

HEAVIEST = 1.7  # shape of a tail, where 1 is exponential

_TIED_TAIL = 0.6  # units, times the share of ties: the shortest tail
_BOUNDED_TAIL = 0.75  # units: the same, where most steps are equal


class Levels(NamedTuple):
    """What ties say of each series' tails: their ``shortest`` length, in units, and their ``heaviest`` shape.

    ``ordinary`` marks the T x N cells that hold one of a series' few levels. However rare, those are no errors.
    """

    shortest: Array
    heaviest: Array
    ordinary: np.ndarray


def find_levels(steps: Array) -> tuple[Array, Levels]:
    """Return each series' unit and levels, given T x N distances from the medians. The unit is the typical distance.

    A series that is mostly one value has no spread by its quantiles, so its unit must set the length of its tails.
    Where most steps are equal, as in yes or no answers, a rare level is the series' end and no sign of a long tail.
    """
    ties = steps == 0
    short, unit, long = quantiles(np.where(ties, np.nan, steps), (0.3, 0.49, 0.7))
    bounded = short == long
    tied_share = ties.sum(axis=0) / np.sum(~np.isnan(steps), axis=0)
    shortest = np.where(bounded, _BOUNDED_TAIL, _TIED_TAIL * tied_share).astype(np.float32)
    return unit, Levels(shortest, np.where(bounded, 0, HEAVIEST), bounded & (ties | (steps == unit)))
