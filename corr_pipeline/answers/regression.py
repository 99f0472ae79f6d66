"""The regression of a cleaned result's last series, the targets, on its other series, the features.

Cleaning serves the matrix as a whole, and loosens a relation that the next row might break. That can cost a target
much if it is nearly a formula of the features. So the residuals get a ridge regression of their own, whose penalty is
averaged by its marginal likelihood (MacKay 1992, "Bayesian interpolation"). Unless the rows clearly show something
that the cleaning took out, this changes next to nothing.
"""

from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.answers.result import NARROW, inverse_block, inverse_times
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.forms import unit_columns
from corr_pipeline.estimators.base import Array

_PENALTIES = np.append(np.geomspace(1e-6, 1e3, 46), np.inf)  # each is added to the features' correlation matrix
_ODDS = np.where(np.isinf(_PENALTIES), 10.0, 1.0)  # of each penalty, before the rows are seen
_FIRM = 4.0  # standard errors. An effect this far from zero is trusted at any distance.
_EMPTY = 1e-10  # an eigenvalue that is rounding


class Regression(NamedTuple):
    """In the data's units, with a row for each target and a column for each feature. A dropped series has zeros.

    Attributes:
        slopes: those of the cleaned matrix.
        correction: what the regression of the residuals adds to them.
        noise: the variance that the slopes leave of each target.
        explained: the part of that noise which the correction takes away.
    """

    slopes: Array
    correction: Array
    noise: Array
    explained: Array


def regress(cleaned: Cleaned, n_features: int, n_targets: int) -> Regression:
    """For the precision P, the targets t and the features f, the slopes are −P_tt⁻¹ P_tf."""
    found = Regression(*np.zeros((2, n_targets, n_features)), *np.zeros((2, n_targets)))
    is_target = cleaned.kept >= n_features
    if not is_target.any():
        return found
    precision = inverse_times(cleaned, unit_columns(len(is_target), np.flatnonzero(is_target)))
    noise = np.linalg.inv(precision[is_target])
    slopes = -noise @ precision[~is_target].T

    targets = cleaned.kept[is_target] - n_features
    cells = np.ix_(targets, cleaned.kept[~is_target])
    units = cleaned.scale[is_target, None] / cleaned.scale[~is_target]
    found.slopes[cells] = slopes * units
    found.noise[targets] = noise.diagonal() * cleaned.scale[is_target] ** 2
    # A forecast departs from its rows on purpose, and a wide table forms no N x N array.
    if cleaned.horizon is None and len(is_target) <= NARROW:
        correction, share = _fit_residuals(np.asarray(cleaned.sample_correlation), slopes, cleaned.effective_n_samples)
        found.correction[cells] = correction * units
        found.explained[targets] = share * found.noise[targets]
    return found


def _fit_residuals(sample: Array, slopes: Array, n_samples: float) -> tuple[Array, Array]:
    """Return what to add to standardised slopes, and the share of each target's residual variance that it explains.

    The sample correlation matrix has the features first. It already allows for gaps and for values set aside.
    """
    n_targets, n_features = slopes.shape
    to_residuals = np.hstack([-slopes, np.eye(n_targets)])
    with_residuals = to_residuals @ sample
    variances = np.maximum(np.vecdot(with_residuals, to_residuals), _EMPTY)

    values, vectors = np.linalg.eigh(sample[:n_features, :n_features])
    vectors = vectors[:, values > _EMPTY]
    values = values[values > _EMPTY]
    along = with_residuals[:, :n_features] @ vectors  # targets x modes
    gains = 1 / (values + _PENALTIES[:, None])  # penalties x modes
    shares = np.minimum(along**2 @ gains.T / variances[:, None], 1 - _EMPTY)  # targets x penalties

    complexity = np.log1p(values / _PENALTIES[:, None]).sum(axis=1)
    log_likelihood = -((n_samples - 1) * np.log1p(-shares) + complexity) / 2
    posterior = scipy.special.softmax(log_likelihood + np.log(_ODDS), axis=1)
    explained = np.vecdot(posterior, shares) * (1 - 1 / n_samples)  # T rows cannot vouch for more
    return (along * (posterior @ gains)) @ vectors.T, explained


def doubtful_effects(cleaned: Cleaned, regression: Regression, moves: Array) -> Array:
    """Return the part of each row's effect on each target that may be noise, for rows of moves of the features.

    The effect of a move m has a variance of the target's noise times m' P m, over the number of rows. It is firm if it
    stands clear of that for one feature alone, or for the whole row, as when features that are alike grow together.
    """
    n_targets, n_features = regression.slopes.shape
    doubtful = np.zeros((len(moves), n_targets))
    if not (rows := np.flatnonzero(moves.any(axis=1))).size:
        return doubtful
    moves = moves[rows]
    limits = _FIRM**2 * regression.noise / cleaned.effective_n_samples
    features = cleaned.kept[cleaned.kept < n_features]
    scale = cleaned.scale[: len(features)]

    # P's diagonal is at least one, so it is needed only for the few features that would pass without it.
    strengths = (regression.slopes[:, features] * scale) ** 2
    candidates = np.flatnonzero((strengths > limits[:, None]).any(axis=0))
    strengths[:, candidates] /= inverse_block(cleaned, candidates).diagonal()
    unsure = (regression.slopes + regression.correction)[:, features] * (strengths <= limits[:, None])

    scores = np.zeros((len(cleaned.kept), len(rows)))
    scores[: len(features)] = (moves[:, features] / scale).T
    distances = np.sum(scores * inverse_times(cleaned, scores), axis=0)
    is_firm = (moves @ regression.slopes.T) ** 2 > np.outer(distances, limits)
    doubtful[rows] = np.where(is_firm, 0, moves[:, features] @ unsure.T)
    return doubtful
