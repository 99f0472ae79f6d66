"""Predicting each cell from the rest of its row, by a ridge regression that has not seen that row."""

import numpy as np

from corr_pipeline.estimators.base import Array

FURTHEST = 25.0  # spreads: a value further out predicts no more, so a row of fill values cannot vouch for itself

_LEAST_RIDGE = 0.02
_RIDGE_PER_Q = 0.25
_STEPS = 3  # of conjugate gradients, which are exact for a row with no more unknown cells than that


class Predictor:
    """The conditional means of a Gaussian that was fitted to the ``core`` of T x N standardised rows without gaps.

    With P the inverse of the core's scatter plus a ridge, a cell's residual on the others is (P y)ⱼ / Pⱼⱼ. Taking a row
    out of the fit changes P by rank one. On a wide table P is applied through the rows' Gram matrix, and never formed.
    """

    def __init__(self, rows: Array, core: np.ndarray) -> None:
        self._mean = rows[core].mean(axis=0)
        centred = rows[core] - self._mean
        n_samples, n_features = centred.shape
        self._ridge = _LEAST_RIDGE * n_samples + _RIDGE_PER_Q * n_features
        self._wide = centred if n_features > n_samples else None
        if self._wide is None:
            self._inverse = self._ridge_inverse(centred.T)
            pulls = centred @ self._inverse
            diagonal = self._inverse.diagonal()
        else:
            self._inverse = self._ridge_inverse(centred)
            pulls = self._inverse @ centred
            diagonal = (1 - np.vecdot(pulls.T, centred.T)) / self._ridge
        leverage = np.minimum(np.vecdot(pulls, centred), 1 - 1e-4)
        self._left_out = np.zeros_like(rows)
        self._left_out[core] = pulls / np.sqrt(1 - leverage)[:, None]
        self._diagonal = diagonal + self._left_out**2

    def _ridge_inverse(self, vectors: Array) -> Array:
        """Invert the Gram matrix plus the ridge. Single precision would do for all but this."""
        exact = vectors.astype(float)
        return np.linalg.inv(exact @ exact.T + self._ridge * np.eye(len(exact))).astype(vectors.dtype)

    def _pull(self, deviations: Array, left_out: Array) -> Array:
        """Multiply each row by the P of all other rows."""
        if self._wide is None:
            pull = deviations @ self._inverse
        else:
            pull = (deviations - deviations @ self._wide.T @ self._inverse @ self._wide) / self._ridge
        return pull + left_out * np.vecdot(left_out, deviations)[:, None]

    def expected(self, rows: Array, unknown: np.ndarray) -> Array:
        """Return what the other cells of its row foretell of each cell. The ``unknown`` ones foretell nothing."""
        deviations = np.where(unknown, 0, np.clip(rows - self._mean, -FURTHEST, FURTHEST))
        pull = self._pull(deviations, self._left_out)
        if (partial := np.flatnonzero(unknown.any(axis=1))).size:
            deviations[partial], pull[partial] = self._complete(deviations[partial], pull[partial], unknown, partial)
        return self._mean + deviations - pull / self._diagonal

    def _complete(self, deviations: Array, pull: Array, unknown: np.ndarray, rows: np.ndarray) -> tuple[Array, Array]:
        """Move the unknown cells of some ``rows`` to their conditional means, where their pull is zero."""
        left_out = self._left_out[rows]
        preconditioner = unknown[rows] / self._diagonal[rows]
        direction = np.zeros_like(deviations)
        last_error = np.ones((len(rows), 1), deviations.dtype)
        for _ in range(_STEPS):
            residual = pull * preconditioner
            error = np.vecdot(pull, residual)[:, None]
            direction = direction * (error / last_error) - residual
            response = self._pull(direction, left_out)
            step = error / (np.vecdot(direction, response)[:, None] + 1e-12)
            deviations += step * direction
            pull += step * response
            last_error = error + 1e-12
        return deviations, pull
