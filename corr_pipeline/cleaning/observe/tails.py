"""Whether the rows are Gaussian and, if not, how heavy their tails are and which eigenvectors the tails made.

For Gaussian rows the eigenvalues are all there is to know. The result is then the one that the matrix alone gives,
and costs no more.
"""

import numpy as np

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.estimators.base import TODAYS_TAIL_TEST, Array
from corr_pipeline.estimators.universal.features import N_TAIL_FEATURES
from corr_pipeline.recipe import Tails


def _scores(rows: Array, decomposition: Decomposition, count: int) -> Array:
    """Squares of the unit time series of the last ``count`` eigenvectors."""
    if decomposition.scores is not None:
        return np.square(decomposition.scores[:, -count:])
    scores = rows @ decomposition.vectors[:, -count:].astype(rows.dtype, copy=False)
    np.square(scores, out=scores)
    scores /= scores.sum(axis=0) + 1e-30
    return scores


def tail_features(
    rows: Array, decomposition: Decomposition, observed_share: Array | None = None, test: Tails = TODAYS_TAIL_TEST
) -> Array | None:
    """N x 4 features for standardised rows; none of them depends on the order of rows or columns.

    They are: the spread of the rows' scales beyond Gaussian; the kurtosis left once those scales are removed, which
    jumps of single series cause; and for each eigenvector, how calm its days were and on how few of them it rests.
    Where gaps were filled, ``observed_share`` is how much of each row was observed, over the mean of that. Filled cells
    are smaller than observed ones, which is no sign of heavy tails. The result is None unless the rows' lengths vary
    clearly more than Gaussian rows' do.
    """
    n_samples, n_features = rows.shape
    values = decomposition.eigenvalues
    rank = decomposition.vectors.shape[1]
    if n_samples < 10 or rank < 2:
        return None
    leading = min(test.leading_modes, rank - 1)
    capped = np.minimum(values, max(values[-leading - 1], 1e-3))
    norms = np.einsum("ij,ij->i", rows, rows) - _scores(rows, decomposition, leading) @ (values - capped)[-leading:]
    total = capped.sum()
    dof = n_samples - 1
    if observed_share is not None:
        norms /= 0.25 + 0.75 * observed_share  # filled cells still hold their common part
    norms *= n_samples / norms.sum()
    # Gaussian rows give the eigenvectors uniformly random time series, which fixes the variance of the norms.
    expected = 2 * max(capped @ capped / total**2 - 1 / dof, 1e-4) * dof / (dof + 2)
    margin = test.length_errors * np.sqrt((2 + 6 * expected) / n_samples)
    excess = (norms @ norms / n_samples - 1) / expected - 1 - margin
    if excess <= 0:
        return None

    single = rows.astype(np.float32)
    squares = _scores(single, decomposition, rank)
    calm = (1 / np.maximum(norms, 0.02)).astype(np.float32)
    np.square(single, out=single)
    kurtosis = np.mean(np.vecdot(single, single) * n_features / (single.sum(axis=1) ** 2 + 1e-30)) / 3
    features = np.zeros((n_features, N_TAIL_FEATURES))
    scale_spread, own_kurtosis, calmness, concentration = features.T
    scale_spread[:] = np.log1p(3 * excess * expected)
    own_kurtosis[:] = 2 * np.log(max(kurtosis, 0.3))
    calmness[:-rank] = np.log(calm.mean())
    calmness[-rank:] = np.log(calm @ squares + 1e-3)
    concentration[-rank:] = np.log(np.einsum("ij,ij->j", squares, squares) * n_samples / 3 + 1e-3) / 2
    nulls = np.flatnonzero(values[-rank:] < 1e-9) + n_features - rank
    calmness[nulls] = concentration[nulls] = 0  # their time series is rounding error
    for faint_near_the_threshold in (own_kurtosis, calmness, concentration):
        faint_near_the_threshold *= excess / (excess + margin)
    return features.clip(-4, 4)


def has_gaussian_kurtosis(rows: Array, eigenvalues: Array, test: Tails) -> bool:
    """Whether the series' mean kurtosis is within a few standard errors of a Gaussian's, for standardised rows.

    It is higher for skewed values and jumps, and lower for values that are bounded or have few levels.
    """
    n_samples, n_features = rows.shape
    squares = np.square(rows, dtype=np.float32).ravel()
    kurtosis = float(squares @ squares) * n_samples / n_features
    # Two series' kurtoses correlate as r⁴. The mean of that is at most the mean r², which the eigenvalues give.
    mean_square = (eigenvalues @ eigenvalues / n_features - 1) / n_features
    error = np.sqrt(24 / n_samples * (1 / n_features + max(mean_square - 1 / n_samples, 0) ** 1.5))
    return bool(abs(kurtosis - 3 * (n_samples - 1) / (n_samples + 1)) < test.kurtosis_errors * error)
