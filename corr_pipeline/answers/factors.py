"""Factor analysis of a cleaned matrix.

The correlation C is approximated by L L' + diag(ψ), with N x k loadings L and specific variances ψ, by Gaussian
maximum likelihood. For a given ψ, the best L comes from the k leading eigenvectors of C / √(ψ ψ'). So only ψ is
searched for (Jöreskog 1967, "Some contributions to maximum likelihood factor analysis").
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import scipy

from corr_pipeline.answers.result import NARROW, Result, correlation_times
from corr_pipeline.answers.rotations import ROTATIONS
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import listed

if TYPE_CHECKING:
    import pandas as pd

_LEAST_SPECIFIC = 1e-6  # keeps the factor form invertible where the factors explain a series wholly
_MOST_STEPS = 300
_EMPTY = 1e-3  # a factor whose loadings are all below this explains nothing

Modes = Callable[[Array], tuple[Array, Array]]  # from ψ to the leading eigenvalues and eigenvectors of C / √(ψ ψ')


@dataclass(frozen=True, eq=False)
class Factors:
    """The correlation as ``loadings @ factor_correlation @ loadings.T + diag(specific_variance)``.

    All are labelled if the result has labels. Multiply the loadings by ``Cleaned.scale``, and the specific variances
    by its square, for the covariance.

    Attributes:
        loadings: N x k, strongest factor first. Each factor's sign makes the sum of its loadings positive.
        specific_variance: the share of each series' variance that the factors leave.
        factor_correlation: k x k. It is the identity unless the rotation is oblique.
        explained: each factor's share of the variance of all the standardised series.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> cleaned = cp.clean(rng.standard_normal((80, 1)) + rng.standard_normal((80, 6)))
        >>> cleaned.factors(1).loadings.shape
        (6, 1)
    """

    loadings: "Array | pd.DataFrame"
    specific_variance: "Array | pd.Series"
    factor_correlation: "Array | pd.DataFrame"
    explained: "Array | pd.Series"

    def __repr__(self) -> str:
        n_features, n_factors = self.loadings.shape
        return f"Factors({n_features} series, {n_factors} factors, {self.explained.sum():.0%} of the variance)"

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each series: its loadings, and then its ``specific_variance``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rng = np.random.default_rng(0)
            >>> cleaned = cp.clean(rng.standard_normal((80, 1)) + rng.standard_normal((80, 6)))
            >>> list(cleaned.factors(1).to_frame())
            ['factor_1', 'specific_variance']
        """
        import pandas as pd

        table = pd.DataFrame(self.loadings).set_axis(_factor_names(self.loadings.shape[1]), axis=1)
        return table.assign(specific_variance=np.asarray(self.specific_variance))


def factors(result: Result, n_factors: int | None = None, *, rotation: str | None = None) -> Factors:
    """Do the work of ``Cleaned.factors``."""
    n_features = len(result.kept)
    if rotation not in (None, *ROTATIONS):
        raise CorrPipelineError(f"`rotation` is None or one of {listed(ROTATIONS)}, not {rotation!r}.")
    if n_factors is None:
        n_factors = min(result.n_factors, n_features - 1)
    rule = f"`n_factors` is a whole number below the number of series, {n_features}"
    check_number(rule, n_factors, 0, n_features - 1, whole=True)

    loadings = _fit_loadings(result, n_factors) if n_factors else np.empty((n_features, 0))
    specific = np.maximum(1 - np.sum(loadings**2, axis=1), _LEAST_SPECIFIC)
    turn = np.eye(n_factors)
    if rotation and (used := np.flatnonzero(np.abs(loadings).max(axis=0) > _EMPTY)).size > 1:
        turn[np.ix_(used, used)] = ROTATIONS[rotation](loadings[:, used])
    return _labelled(_arranged(loadings, specific, turn), result.labels)


def _fit_loadings(result: Result, n_factors: int) -> Array:
    n_features = len(result.kept)
    modes: Modes
    if n_features <= NARROW or 4 * n_factors > n_features:
        modes = partial(_modes_of_array, np.asarray(result.correlation), n_factors)
    else:
        modes = partial(_modes_by_products, result, n_factors)

    def best_loadings(specific: Array) -> tuple[Array, Array]:
        values, vectors = modes(specific)
        values = np.maximum(values, 1)
        return np.sqrt(specific)[:, None] * vectors * np.sqrt(values - 1), values

    def loss_and_gradient(log_specific: Array) -> tuple[float, Array]:
        specific = np.exp(log_specific)
        loadings, values = best_loadings(specific)
        loss = np.sum(log_specific + 1 / specific) + np.sum(np.log(values) - values + 1)
        return loss, (np.sum(loadings**2, axis=1) + specific - 1) / specific

    components = best_loadings(np.ones(n_features))[0]
    found = scipy.optimize.minimize(
        loss_and_gradient,
        np.log(1 - np.sum(components**2, axis=1)),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(np.log(_LEAST_SPECIFIC), 0),
        options={"maxiter": _MOST_STEPS, "ftol": 1e-12},
    )
    return best_loadings(np.exp(found.x))[0]


def _modes_of_array(correlation: Array, n_factors: int, specific: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(specific, specific)))
    return values[-n_factors:], vectors[:, -n_factors:]


def _modes_by_products(result: Result, n_factors: int, specific: Array) -> tuple[Array, Array]:
    root = np.sqrt(specific)[:, None]

    def times(vector: Array) -> Array:
        return correlation_times(result, vector.reshape(-1, 1) / root) / root

    matrix = scipy.sparse.linalg.LinearOperator((len(root), len(root)), times, dtype=float)
    start = np.random.default_rng(0).standard_normal(len(root))  # so that the result repeats
    return scipy.sparse.linalg.eigsh(matrix, n_factors, which="LA", v0=start, tol=1e-9)


def _arranged(unrotated: Array, specific: Array, rotation: Array) -> Factors:
    """Rotate the loadings, and settle the factors' order and signs, which the fit leaves open."""
    loadings = unrotated @ rotation
    correlation = np.linalg.inv(rotation.T @ rotation)
    explained = np.mean(loadings @ correlation * loadings, axis=0)
    order = np.argsort(-explained, kind="stable")
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    correlation = correlation * np.outer(signs, signs)
    return Factors((loadings * signs)[:, order], specific, correlation[np.ix_(order, order)], explained[order])


def _factor_names(n_factors: int) -> list[str]:
    return [f"factor_{number}" for number in range(1, n_factors + 1)]


def _labelled(found: Factors, labels: "pd.Index | None") -> Factors:
    if labels is None:
        return found
    import pandas as pd

    names = _factor_names(len(found.explained))
    return Factors(
        pd.DataFrame(found.loadings, labels, names),
        pd.Series(found.specific_variance, labels, name="specific_variance"),
        pd.DataFrame(found.factor_correlation, names, names),
        pd.Series(found.explained, names, name="explained"),
    )
