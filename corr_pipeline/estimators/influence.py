"""The sampling variance of a correlation, whatever the law of the rows.

For two centred columns u and v of unit length, a row moves their correlation r by uv − r (u² + v²) / 2. That is its
influence function (Devlin, Gnanadesikan and Kettenring 1975), and the variance of r is the sum of its squares over
independent rows. For T Gaussian rows it is about (1 − r²)² / T.
"""

import numpy as np

from corr_pipeline.estimators.base import Array


def variance_from_moments(r: Array, joint: Array, uneven: Array, own: Array) -> Array:
    """Return the variances of correlations ``r``, from sums over the rows of their columns u and v.

    Args:
        r: Σ uv.
        joint: Σ u²v².
        uneven: Σ (u³v + uv³).
        own: Σ (u⁴ + v⁴).
    """
    return np.maximum(joint * (1 + r * r / 2) - r * uneven + r * r / 4 * own, 0)


def correlation_variances(columns: Array, correlation: Array) -> Array:
    """Return the N x N variances of the ``correlation`` of T x N centred ``columns`` of unit length."""
    squares = np.square(columns)
    joint = squares.T @ squares
    cubed = (squares * columns).T @ columns
    fourth = np.diag(joint)
    return variance_from_moments(correlation, joint, cubed + cubed.T, fourth[:, None] + fourth)
