"""Other people's estimators that use a matrix's structure, and so change its eigenvectors as the pair network does.

Each takes T x N observations and gives a correlation matrix. Each is tuned on those observations alone, by the Gaussian
likelihood of held-out rows. The folds are contiguous, which keeps the tuning honest when rows depend on each other.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal

_FOLDS = 5
# The inner solver's default tolerance is too loose for strong correlations, and makes the outer one fail.
_LASSO = {"tol": 1e-2, "enet_tol": 1e-6, "max_iter": 100}
_PENALTY_STEP = 0.6
_N_PENALTIES = 18
_GRID_SIZE = 4  # penalties that ``GraphicalLassoCV`` chooses from
_MOST_FAILURES = 3  # in a row: the solver may fail at one penalty, and work again at a lower one
_FACTOR_COUNTS = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64)
_LEAST_OWN_VARIANCES = (1e-5, 0.005, 0.05, 0.2)  # maximum likelihood often leaves a series none at all
_PATIENCE = 2  # larger factor counts to try after the best so far
_LOW_ORDERS = [1, 2, 3, 5, 8]
_HIGH_ORDERS = [12, 18, 30]
_TUNING_BOOTSTRAPS = 8
_FINAL_BOOTSTRAPS = 50


def _unit_variance(observations: Array) -> Array:
    return standardise(observations)[0] * np.sqrt(len(observations))


def held_out_loss(matrix: Array, rows: Array) -> float:
    """Return the rows' negative Gaussian log-likelihood, doubled and less a constant. A singular matrix gives inf."""
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.inf
    loss = float(np.sum(np.linalg.solve(root, rows.T) ** 2) + 2 * len(rows) * np.log(np.diag(root)).sum())
    return loss if np.isfinite(loss) else np.inf


def _validate(rows: Array, fit: Callable[[Array], list[Array]]) -> Array:
    """Return the held-out loss of each candidate matrix that ``fit`` gives, summed over the folds."""
    folds = np.array_split(np.arange(len(rows)), min(_FOLDS, len(rows)))
    losses = [[held_out_loss(matrix, rows[fold]) for matrix in fit(np.delete(rows, fold, axis=0))] for fold in folds]
    return np.sum(losses, axis=0)


def _lasso_fit(rows: Array, penalty: float) -> list[Array]:
    """Return the graphical lasso at one penalty, or a matrix of NaN if the solver finds it too ill-conditioned."""
    from sklearn.covariance import GraphicalLasso

    rows = rows - rows.mean(axis=0)
    rows /= np.maximum(rows.std(axis=0), 1e-9)
    matrix = rows.T @ rows / len(rows)
    np.fill_diagonal(matrix, 1.0)  # for a series that is constant in these rows too
    try:
        return [unit_diagonal(GraphicalLasso(penalty, covariance="precomputed", **_LASSO).fit(matrix).covariance_)]
    except FloatingPointError:
        return [np.full((rows.shape[1],) * 2, np.nan)]


def graphical_lasso(observations: Array) -> Array:
    """Fit a sparse inverse with scikit-learn's ``GraphicalLassoCV``, and move its penalty for as long as that helps.

    Left alone, that class can end several times further from the truth than it need. It starts each fit from the one
    before, which with strong correlations breaks down well above the best penalty. It also demeans each held-out fold
    by itself, which with few rows favours too low a penalty. So the search goes on from its choice, free of both.
    """
    from sklearn.covariance import GraphicalLassoCV

    rows = _unit_variance(observations)
    identity = np.eye(rows.shape[1])  # what any penalty above the largest correlation gives
    largest = max(np.abs(rows.T @ rows / len(rows) - identity).max(), 1e-6)
    penalties = largest * _PENALTY_STEP ** np.arange(-1, _N_PENALTIES)

    @cache
    def loss(index: int) -> float:
        return _validate(rows, partial(_lasso_fit, penalty=penalties[index]))[0]

    search = GraphicalLassoCV(alphas=list(penalties[1 : _GRID_SIZE + 1]), cv=min(_FOLDS, len(rows)), **_LASSO)
    with warnings.catch_warnings(action="ignore"):  # about fits that do not converge
        with suppress(FloatingPointError, ValueError):  # if it fails, the search starts from the largest penalty
            search.fit(rows)
        start = best = int(np.abs(penalties - getattr(search, "alpha_", largest)).argmin())
        for index in range(start + 1, len(penalties)):
            if loss(index) < loss(best):
                best = index
            elif np.isfinite(loss(index)) or index - best > _MOST_FAILURES:
                break
        while 0 < best <= start and loss(best - 1) <= loss(best):
            best -= 1
        fits = (_lasso_fit(rows, penalty)[0] for penalty in penalties[best::-1])
        return next((fit for fit in fits if np.isfinite(held_out_loss(fit, rows))), identity)


def _factor_fits(rows: Array, n_factors: int) -> list[Array]:
    """Return the maximum-likelihood factor model, once for each lower bound on the series' own variances."""
    from sklearn.decomposition import FactorAnalysis

    n_samples, n_features = rows.shape
    if n_samples > 2 * n_features:  # 2 N rows with the same covariance give the same fit, and sooner
        root = np.linalg.qr(rows - rows.mean(axis=0), mode="r") * np.sqrt(n_features / n_samples)
        rows = np.vstack([root, -root])
    model = FactorAnalysis(n_factors, tol=0.05 * len(rows) / n_samples, max_iter=40, svd_method="lapack").fit(rows)
    common = model.components_.T @ model.components_
    return [unit_diagonal(common + np.diag(np.maximum(model.noise_variance_, least))) for least in _LEAST_OWN_VARIANCES]


def factor_model(observations: Array) -> Array:
    """Fit scikit-learn's ``FactorAnalysis``, with the number of factors, which may be none, chosen by validation."""
    rows = _unit_variance(observations)
    identity = np.eye(rows.shape[1])
    least = held_out_loss(identity, rows)
    choice = None
    misses = 0
    with warnings.catch_warnings(action="ignore"):  # about fits that reach the limit on iterations
        for n_factors in _FACTOR_COUNTS:
            if misses == _PATIENCE or n_factors >= min(rows.shape[1], 0.8 * len(rows) - 1):
                break
            losses = _validate(rows, partial(_factor_fits, n_factors=n_factors))
            misses += 1
            if losses.min() < least:
                least = losses.min()
                choice = (n_factors, int(losses.argmin()))
                misses = 0
        return identity if choice is None else _factor_fits(rows, choice[0])[choice[1]]


def _filtered(rows: Array, orders: list[int], n_bootstraps: int) -> list[Array]:
    from bahc import BAHC

    class Filter(BAHC):
        def _shift_dendrogram(self, dendrogram: Array) -> tuple[Array, float]:
            # Given a negative height, bahc 2.0.3 shifts the clusters' sizes too, and SciPy refuses the result.
            offset = min(dendrogram[:, 2].min(), 0.0)
            return dendrogram - [0, 0, offset, 0], offset

    model = Filter(rows.T, K=orders, Nboot=n_bootstraps, method="no-neg", filter_type="correlation", seed=0)
    return [unit_diagonal(matrix) for matrix in model.filter_matrix().reshape(len(orders), rows.shape[1], -1)]


def hierarchical_filtering(observations: Array) -> Array:
    """Average the dendrograms of bootstrap samples (Bongiorno and Challet's k-BAHC), with the order k by validation."""
    rows = _unit_variance(observations)

    def best_of(orders: list[int]) -> int:
        return orders[_validate(rows, partial(_filtered, orders=orders, n_bootstraps=_TUNING_BOOTSTRAPS)).argmin()]

    best = best_of(_LOW_ORDERS)
    # High orders are slow, and come close to the sample. With many rows they may win though the middle ones lose.
    if best == _LOW_ORDERS[-1] or len(rows) > 8 * rows.shape[1]:
        best = best_of([best, *_HIGH_ORDERS])
    return _filtered(rows, [best], _FINAL_BOOTSTRAPS)[0]


class Peer(NamedTuple):
    """A peer's name in reports, its function, and the package that it imports."""

    label: str
    estimate: Callable[[Array], Array]
    package: str


PEERS = {
    "graphical-lasso": Peer("Graphical lasso", graphical_lasso, "sklearn"),
    "factor-model": Peer("Factor model", factor_model, "sklearn"),
    "hierarchical-filtering": Peer("Hierarchical filtering", hierarchical_filtering, "bahc"),
}


def installed_peers() -> dict[str, Peer]:
    """Return the peers that can run here. ``bahc`` is optional."""
    return {name: peer for name, peer in PEERS.items() if find_spec(peer.package)}
