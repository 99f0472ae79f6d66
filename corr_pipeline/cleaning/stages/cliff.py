"""Softening a cliff in the spectrum of series that are read off one fitted curve, such as a yield curve.

Such series span a few directions, and leave only rounding in all the others. But the shapes that the curve can take
drift, so later rows spill into the next few directions, with hundreds of times the variance that was seen there. A
smooth curve's own spectrum falls steadily, and so the weak eigenvalues are made to fall no faster than that.
"""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal

_EMPTY = 3e-4  # an eigenvalue; a few relations between series leave the median far above it
_STEEPEST = 3.0  # the ratio of one eigenvalue to the next
_HIGHEST = 1.5  # over T: the most to which one is raised, since what T rows have not shown has a chance of about 1 / T


def softened(correlation: Array, n_samples: int) -> Array | None:
    """Return an N x N correlation matrix without a cliff, or None unless most of its directions are empty."""
    values, vectors = np.linalg.eigh(correlation)
    if np.median(values) > _EMPTY:
        return None
    for place in reversed(range(len(values) - 1)):
        values[place] = max(values[place], min(values[place + 1] / _STEEPEST, _HIGHEST / n_samples))
    return unit_diagonal((vectors * values) @ vectors.T)
