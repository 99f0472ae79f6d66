"""The methods' names, and the correlation matrices of those that estimate one."""

from collections.abc import Callable

import numpy as np
from sklearn.covariance import MinCovDet, ledoit_wolf, oas

from corr_pipeline.api import clean_quietly
from corr_pipeline.benchmark.peers import graphical_lasso
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal

OURS = "dae"
LABELS = {
    OURS: "corr-pipeline",
    "robust": "corr-pipeline, robust",
    "kept-variances": "corr-pipeline, variances kept",
    "sample": "Raw sample",
    "linear": "Ledoit–Wolf",
    "oas": "OAS",
    "qis": "QIS",
    "graphical-lasso": "Graphical lasso",
    "mcd": "MinCovDet",
    "fisher": "Fisher's interval",
    "mean": "The mean",
    "neighbours": "KNNImputer",
    "iterative": "IterativeImputer",
    "least-squares": "Least squares",
    "ridge": "RidgeCV",
    "chi-squared": "Ledoit–Wolf, χ² limit",
    "elliptic": "EllipticEnvelope",
}
SLOW = ("graphical-lasso", "mcd", "iterative", "elliptic")  # these run on a subset of the tables


def standardised(rows: Array, like: Array | None = None) -> Array:
    """Return the rows in the units in which ``like``, or else they themselves, have mean 0 and variance 1."""
    like = rows if like is None else like
    return (rows - np.nanmean(like, axis=0)) / np.nanstd(like, axis=0)


def whole_matrix(cleaned: Cleaned, n_series: int) -> Array:
    """Return a result's correlations for all series. One that was dropped counts as uncorrelated."""
    matrix = np.eye(n_series)
    matrix[np.ix_(cleaned.kept, cleaned.kept)] = cleaned.correlation
    return matrix


def _qis(rows: Array) -> Array:
    """Return the estimator as it was published, which takes the rows for independent."""
    return whole_matrix(clean_quietly(rows, method="qis", row_order="none", mend_prices=False), rows.shape[1])


# The peers get standardised series. On mixed units, shrinkage towards one common variance would be far worse.
PEER_MATRICES: dict[str, Callable[[Array], Array]] = {
    "sample": lambda rows: np.asarray(np.corrcoef(rows, rowvar=False)),
    "linear": lambda rows: unit_diagonal(ledoit_wolf(standardised(rows))[0]),
    "oas": lambda rows: unit_diagonal(oas(standardised(rows))[0]),
    "qis": _qis,
    "graphical-lasso": graphical_lasso,
    "mcd": lambda rows: unit_diagonal(MinCovDet(random_state=0).fit(standardised(rows)).covariance_),
}
