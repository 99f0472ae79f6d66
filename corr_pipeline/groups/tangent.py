"""The tangent space of covariance matrices at their geometric mean (Varoquaux et al. 2010), in any units.

A covariance in mixed units has eigenvalues that rounding swamps, so none is decomposed here. Each is whitened through
its Cholesky factor, whose accuracy does not depend on the units.
"""

from collections.abc import Callable

import numpy as np

from corr_pipeline.estimators.base import Array

_MOST_STEPS = 30
_TOLERANCE = 1e-6


def on_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    """Apply a function to the eigenvalues of a symmetric matrix, or of each in a stack."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def to_tangent(covariances: Array, whitening: Array) -> Array:
    """Return log(W C W') for each of a stack of covariances C."""
    vectors, singular_values, _ = np.linalg.svd(whitening @ np.linalg.cholesky(covariances))
    return (vectors * 2 * np.log(singular_values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def from_tangent(tangents: Array, whitening: Array) -> Array:
    """Return the covariances that ``to_tangent`` maps to these matrices."""
    root = np.linalg.inv(whitening)
    return root @ on_eigenvalues(np.exp, tangents) @ root.T


def mean_whitening(covariances: Array) -> Array:
    """Return M^(−1/2) for the geometric mean M of a stack, at which their tangents have a mean of zero."""
    scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    mean_correlation = np.mean(covariances / scales[:, :, None] / scales[:, None, :], axis=0)
    whitening = on_eigenvalues(lambda x: x**-0.5, mean_correlation) / np.exp(np.log(scales).mean(axis=0))
    step = 1.0
    last_size = np.inf
    for _ in range(_MOST_STEPS):
        gradient = to_tangent(covariances, whitening).mean(axis=0)
        size = float(np.linalg.norm(gradient))
        if size < _TOLERANCE * len(gradient):
            break
        if size > last_size:
            step /= 2
        last_size = size
        whitening = on_eigenvalues(np.exp, -step / 2 * gradient) @ whitening
    # A rotation makes it symmetric. In mixed units that rotation is inexact, but the result whitens all the same.
    left, _, right = np.linalg.svd(whitening)
    return (left @ right).T @ whitening
