"""Rotations that make loadings easier to read, by leaving each series with few large ones.

Each takes N x k loadings L and returns the k x k matrix R for which L R are the rotated loadings.
"""

from collections.abc import Callable

import numpy as np

from corr_pipeline.estimators.base import Array

_MOST_STEPS = 1000
_TOLERANCE = 1e-12
_PROMAX_POWER = 4


def varimax(loadings: Array) -> Array:
    """Return the orthogonal rotation that spreads each factor's squared loadings most (Kaiser 1958).

    Each series is first scaled to unit length, so that those which the factors explain little have an equal say.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    directions = loadings / np.where(lengths > 0, lengths, 1)
    rotation = np.eye(loadings.shape[1])
    reached = 0.0
    for _ in range(_MOST_STEPS):
        rotated = directions @ rotation
        gradient = directions.T @ (rotated**3 - rotated * np.mean(rotated**2, axis=0))
        left, values, right = np.linalg.svd(gradient)
        rotation = left @ right
        if values.sum() <= reached * (1 + _TOLERANCE):
            break
        reached = values.sum()
    return rotation


def promax(loadings: Array) -> Array:
    """Return the oblique rotation that comes nearest to a power of the varimax loadings (Hendrickson and White 1964).

    The power keeps the large loadings and all but removes the small ones. The factors may then be correlated.
    """
    orthogonal = varimax(loadings)
    rotated = loadings @ orthogonal
    target = np.sign(rotated) * np.abs(rotated) ** _PROMAX_POWER
    oblique = np.linalg.lstsq(rotated, target / np.abs(target).max(axis=0))[0]
    factor_deviations = np.linalg.norm(np.linalg.inv(oblique), axis=1)
    return orthogonal @ oblique * factor_deviations


ROTATIONS: dict[str, Callable[[Array], Array]] = {"varimax": varimax, "promax": promax}
