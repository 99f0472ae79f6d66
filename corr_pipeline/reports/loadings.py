"""The section of a cleaning's page on the factors' loadings."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.reports import cleaning_figures as figures

_MOST_SERIES = 60
_MOST_FACTORS = 12


class Loadings(NamedTuple):
    """The figure, the series in it from top to bottom, and how many of all the factors it shows."""

    figure: bytes
    labels: list[str]
    n_drawn: int
    n_factors: int


def drawn_series(values: Array) -> np.ndarray:
    """Return the series to draw, grouped by the factor on which each loads most, and strongest first within it.

    Of too many series, the factors take turns to add their strongest, so that a small factor is not crowded out.
    """
    sizes = np.abs(values)
    factor = sizes.argmax(axis=1)
    order = np.lexsort([-sizes.max(axis=1), factor])
    rank_in_factor = np.arange(len(order)) - np.searchsorted(factor[order], factor[order])
    chosen = np.argsort(rank_in_factor, kind="stable")[:_MOST_SERIES]
    return order[np.sort(chosen)]


def section(names: list[str], values: Array) -> Loadings | None:
    """Draw the N x k loadings of the named series, or return None if there is no factor."""
    if not values.size:
        return None
    shown = values[:, :_MOST_FACTORS]
    positions = drawn_series(shown)
    labels = [names[position] for position in positions]
    return Loadings(figures.loadings(labels, shown[positions]), labels, shown.shape[1], values.shape[1])
