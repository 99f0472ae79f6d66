"""Giving the pool more say where a group's rows are a short stretch of slow series.

A prior's share is learnt by leaving out one row at a time. In a slow series the other rows predict that row too well,
since they share its passing state: an hour of a traffic jam, or three seconds of one movement. The stretch then looks
unlike its cohort, and takes next to nothing from it. Leaving out a whole block of rows shows what lasts.
"""

from dataclasses import replace

import numpy as np
import scipy

from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.inputs.prior import Prior
from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.cleaning.stages.base import Fit
from corr_pipeline.cleaning.stages.prior import extended
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.rescaling import unit_diagonal

# These three were chosen with real sets of groups in view.
_LEAST_GROWTH = (
    1.15  # of the mean square change from one row to two. Sorted tables have 1.05, and slow series over 1.3.
)
_N_BLOCKS = 3
_DISCOUNT = 0.75  # the blocks judge the raw sample, which needs more of the pool than a cleaned matrix does
_SHARES = np.linspace(0.02, 1, 50)[:, None]


def allow_for_drift(sample: Sample, fit: Fit[Matrix], prior: Prior) -> Fit[Matrix]:
    """Raise the share of a positive definite prior that the fit holds already, if left-out blocks call for more."""
    if sample.dependence.order == "none" or "prior" not in fit.steps:
        return fit
    rows = root(sample, prior.positions)
    if not _are_slow(rows):
        return fit
    share = _DISCOUNT * share_by_blocks(rows * np.sqrt(len(rows)), prior.correlation)
    if share <= fit.prior_share:
        return fit
    step = (share - fit.prior_share) / (1 - fit.prior_share)
    mixed = (1 - step) * fit.matrix.dense(prior.positions) + step * prior.correlation
    matrix = Dense(unit_diagonal(extended(mixed, prior.positions, fit.matrix)))
    note = f"The series are slow, so the prior's share was raised to {share:.0%}, as left-out blocks of rows call for."
    return replace(fit.after(matrix), prior_share=share).noting(note)


def _are_slow(rows: Array) -> bool:
    """Tell slow series from a sorted table, whose rows differ as much from their neighbours as from the next ones."""
    over_one = np.mean((rows[1:] - rows[:-1]) ** 2, axis=0)
    over_two = np.mean((rows[2:] - rows[:-2]) ** 2, axis=0)
    return bool(np.mean(over_two / over_one) > _LEAST_GROWTH)


def share_by_blocks(rows: Array, prior: Array) -> float:
    """Return the s under which each block of T x N rows is likeliest, given s P + (1 − s) S for the other blocks' S.

    Once the rows are whitened by the prior P, all such mixtures share the eigenvectors of S.
    """
    white = scipy.linalg.solve_triangular(np.linalg.cholesky(prior), rows.T, lower=True).T
    losses = np.zeros(len(_SHARES))
    for block in np.array_split(np.arange(len(rows)), _N_BLOCKS):
        seen = np.delete(white, block, axis=0)
        _, singular_values, directions = np.linalg.svd(seen, full_matrices=False)
        variances = _SHARES + (1 - _SHARES) * singular_values**2 / len(seen)
        squares = np.sum((white[block] @ directions.T) ** 2, axis=0)
        losses += np.sum(squares / variances + len(block) * np.log(variances), axis=1)
        # In the directions that the other blocks do not span, the prior's share is all the variance.
        squares_beyond = np.sum(white[block] ** 2) - squares.sum()
        n_beyond = len(prior) - len(directions)
        losses += (squares_beyond / _SHARES + len(block) * n_beyond * np.log(_SHARES)).ravel()
    return _SHARES[losses.argmin()].item()
