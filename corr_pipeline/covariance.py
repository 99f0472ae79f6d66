"""The scikit-learn estimator."""

import os
import warnings
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils import Tags
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from corr_pipeline.api import Model, clean
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.arrays import dense
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.options import MEASURES, ROW_ORDERS, VARIANCES
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.estimators import EIGENVECTORS, METHODS, estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.finance.forecast.preparation import history, preparation_for
from corr_pipeline.limits import check_matrix_size, check_shape
from corr_pipeline.losses import marginal_terms

Rows: TypeAlias = pd.DataFrame | Array

_ONE_UNIT = 30  # features whose standard deviations are within this factor may share a unit
_FEWEST_ALIKE = 3  # features that show a constant one to be of their kind
_FLAG_VARIANCE = 0.1  # about that of a flag that is set in a tenth of the rows


def _with_gaps(X: Any) -> Any:
    """Return the data with NaN for masked values and with its dates as an index, since scikit-learn knows neither.

    Too large a table is refused here, before any copy of it is made.
    """
    if type(X).__module__.startswith(("numpy", "pandas", "scipy")) and getattr(X, "ndim", 0) == 2:
        check_shape(*X.shape)
        check_matrix_size(X.shape[1])
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        return np.ma.filled(X.astype(float), np.nan)
    return as_pandas(dense(X))


def _stand_in_variances(constants: Array, others: Array, variances: Array) -> Array:
    """Return a variance for each feature that never left its constant, from T x N other features and their variances.

    Where the others share a unit and several of them rest on the same value, as pixels do on zero, it is one more of
    their kind. Otherwise its unit is unknown. A variance in too large a unit would hide a flag from a classifier, so it
    is then at most a flag's.
    """
    typical = np.median(variances)
    in_one_unit = variances.max() < _ONE_UNIT**2 * variances.min()
    stand_ins = np.full(len(constants), min(typical, _FLAG_VARIANCE))
    for constant in np.unique(constants) if in_one_unit and typical > _FLAG_VARIANCE else ():
        if np.count_nonzero(np.mean(others == constant, axis=0) > 0.5) >= _FEWEST_ALIKE:
            stand_ins[constants == constant] = typical
    return stand_ins


def _joined(earlier: Rows, later: Rows) -> Rows:
    """Stack two batches of rows. They keep their labels if both have them."""
    values = np.vstack([earlier, later])
    if isinstance(earlier, pd.DataFrame) and isinstance(later, pd.DataFrame):
        return pd.DataFrame(values, earlier.index.append(later.index), earlier.columns)
    return values


@dataclass(eq=False, repr=False)
class DenoisedCovariance(EmpiricalCovariance):
    """The covariance that ``clean`` gives, for wherever scikit-learn takes a covariance estimator.

    NaN or a mask marks a gap, and the dates of a polars or Arrow table are not a feature. A feature that ``clean``
    drops keeps its place, uncorrelated with the rest. If it never varies it gets the median variance of the others,
    which keeps the matrix invertible. Where nothing shows that it shares their unit, that variance is at most 0.1.

    Args:
        method, model, forecast, eigenvectors, effective_n_samples, half_life, horizon: as in ``clean``.
        mend_prices, n_jobs, prior, measure, row_order, variances, robust: as in ``clean``.
        confounds: as in ``clean``, for when the caller of ``fit`` passes none. The covariance is then that of the
            residuals, so ``score`` and ``mahalanobis`` suit residuals too.

    Attributes:
        covariance_: an array of shape (n_features, n_features).
        precision_: its inverse.
        correlation_: the covariance, scaled to a unit diagonal.
        location_: each feature's mean, or zero if it was never observed.
        support_: which features were cleaned, as a mask.
        notes_: whatever was dropped or assumed.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> X = np.random.default_rng(0).standard_normal((20, 30))
        >>> cp.DenoisedCovariance().fit(X).covariance_.shape
        (30, 30)

    References:
        Hayou, "Cleaning the correlation matrix with a denoising autoencoder". See ``clean`` for what is added to it.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "method": [StrOptions(set(METHODS))],
        "model": [str, os.PathLike, Weights, None],
        "forecast": ["boolean"],
        "eigenvectors": [StrOptions(set(EIGENVECTORS))],
        "effective_n_samples": [Interval(Real, 3, None, closed="left"), None],
        "half_life": [Interval(Real, 2, None, closed="left"), None],
        "horizon": [Interval(Integral, 1, None, closed="left"), None],
        "mend_prices": [StrOptions({"auto"}), "boolean"],
        "n_jobs": [Integral, None],
        "prior": "no_validation",
        "measure": [StrOptions(set(MEASURES))],
        "confounds": "no_validation",
        "row_order": [StrOptions(set(ROW_ORDERS))],
        "variances": [StrOptions(set(VARIANCES))],
        "robust": ["boolean"],
    }
    # The defaults also serve an estimator that was pickled before a parameter existed.
    method: str = "dae"
    model: Model = None
    forecast: bool = False
    _: KW_ONLY
    eigenvectors: str = "auto"
    effective_n_samples: float | None = None
    half_life: float | None = None
    horizon: int | None = None
    mend_prices: bool | str = "auto"
    n_jobs: int | None = None
    prior: Any = None
    measure: str = "pearson"
    confounds: Any = None
    row_order: str = "auto"
    variances: str = "clean"
    robust: bool = False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the user's rows only once ``partial_fit`` has shown that more are to come."""
        state = dict(super().__getstate__())
        if not state.get("_is_online"):
            state.pop("_rows", None)
        return state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, confounds: Any = None) -> Self:
        """Estimate the covariance, and forget any earlier rows.

        Args:
            X: observations of shape (n_samples, n_features).
            y: ignored.
            sample_weight, confounds: as in ``clean``.

        Returns:
            The estimator itself.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 5))
            >>> cp.DenoisedCovariance().fit(X).correlation_.shape
            (5, 5)
        """
        rows = self._validated(X, reset=True)
        confounds = self.confounds if confounds is None else confounds
        self._estimate(rows, sample_weight, confounds)
        self._rows = self._still_needed(rows) if sample_weight is None and confounds is None else None
        self._is_online = False
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add rows to the earlier ones, and estimate from them all.

        The estimator keeps the rows and cleans them anew, so a call costs as much as ``fit``. A forecast keeps only the
        rows that it uses, which bounds its memory.

        Args:
            X: one or more new rows, of shape (n_samples, n_features).
            y: ignored.

        Returns:
            The estimator itself.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 5))
            >>> online = cp.DenoisedCovariance().partial_fit(X[:30]).partial_fit(X[30:])
            >>> np.allclose(online.covariance_, cp.DenoisedCovariance().fit(X).covariance_)
            True
        """
        is_first = not hasattr(self, "covariance_")
        earlier = getattr(self, "_rows", None)
        if self.confounds is not None:
            raise CorrPipelineError("`partial_fit` has no `confounds` for the new rows. Use `fit` on all the rows.")
        if earlier is None and not is_first:
            raise CorrPipelineError(
                "`partial_fit` needs the earlier rows, which `fit` keeps neither in a pickle nor with `sample_weight` "
                "or `confounds`. Use `fit` on all the rows, or `partial_fit` from the first rows on."
            )
        rows = self._validated(X, reset=is_first)
        if earlier is not None:
            rows = _joined(earlier, rows)
        self._estimate(rows)
        self._rows = self._still_needed(rows)
        self._is_online = True
        return self

    def _validated(self, X: Any, reset: bool) -> Rows:
        """Return the rows as floats. A DataFrame keeps its labels for the notes, and its dates for the forecast."""
        X = _with_gaps(X)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)
        check_matrix_size(values.shape[1])
        return pd.DataFrame(values, X.index, X.columns) if isinstance(X, pd.DataFrame) else values

    def _still_needed(self, rows: Rows) -> Rows:
        """Return a copy of the rows that a later estimate would use."""
        if not self.forecast:
            return rows.copy()
        dates = as_dates(rows.index) if isinstance(rows, pd.DataFrame) else None
        n_features = rows.shape[1]
        n_needed = history(n_features, preparation_for(dates, n_features, self.half_life, Notes()))
        in_time = np.arange(len(rows)) if dates is None else dates.argsort(kind="stable")
        return rows.take(in_time[-n_needed:], axis=0)

    def _estimate(self, rows: Rows, sample_weight: Any = None, confounds: Any = None) -> None:
        """Set the fitted attributes. If the rows are refused, those of the last estimate stand."""
        estimator(self.method)  # refuses an unknown method, even where there is nothing to clean
        values = np.asarray(rows)
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        if not (varies & (np.sum(~np.isnan(values), axis=0) >= 3)).any():
            # A classifier may pass a class of one or two rows, and must not fail for it.
            self.notes_ = [f"{len(values)} sample(s) are too few or too alike to show correlations; assumed none."]
            warnings.warn(self.notes_[0], DataWarning, stacklevel=3)
            self._set_with_dropped(pd.DataFrame(rows), varies, None)
            return

        options = {name: getattr(self, name) for name in DenoisedCovariance._parameter_constraints}
        cleaned = clean(rows, sample_weight=sample_weight, **options | {"confounds": confounds})
        self.notes_ = cleaned.notes
        if cleaned.dropped:
            self._set_with_dropped(pd.DataFrame(rows), varies, cleaned)
            return
        self.location_ = cleaned.location
        self.support_ = np.ones(len(varies), dtype=bool)
        self.correlation_ = np.array(cleaned.correlation)
        self.precision_ = np.array(cleaned.precision)
        self.covariance_ = self.correlation_ * np.outer(cleaned.scale, cleaned.scale)

    def _set_with_dropped(self, frame: pd.DataFrame, varies: np.ndarray, cleaned: Cleaned | None) -> None:
        """Set the matrices, in which the features that were not cleaned are uncorrelated with the rest."""
        n_features = frame.shape[1]
        variance = np.where(varies, frame.var(), 0.0)
        self.location_ = frame.mean().fillna(0.0).to_numpy(copy=True)
        self.support_ = np.zeros(n_features, dtype=bool)
        self.correlation_ = np.eye(n_features)
        self.precision_ = np.zeros((n_features, n_features))

        if cleaned is not None:
            kept = cleaned.kept
            variance[kept] = cleaned.scale**2
            self.location_[kept] = cleaned.location
            self.support_[kept] = True
            self.correlation_[np.ix_(kept, kept)] = cleaned.correlation
            self.precision_[np.ix_(kept, kept)] = cleaned.precision
            dropped = cleaned.dropped
            varies = varies & [dropped.get(label) != "constant" for label in frame.columns]  # up to rounding too
            stale = (frame.eq(0).sum() > frame.count() / 4).to_numpy()
            varies &= self.support_ | ~stale  # nor may a stale price look safe

        if varies.any():
            if self.forecast:  # returns share a unit
                variance[~varies] = np.median(variance[varies])
            else:
                varying = frame.to_numpy()[:, varies]
                variance[~varies] = _stand_in_variances(self.location_[~varies], varying, variance[varies])
            others = np.flatnonzero(~self.support_)
            self.precision_[others, others] = 1 / variance[others]
        self.covariance_ = self.correlation_ * np.outer(np.sqrt(variance), np.sqrt(variance))

    def get_precision(self) -> Array:
        """Return the inverse of the covariance.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 5))
            >>> fitted = cp.DenoisedCovariance().fit(X)
            >>> np.allclose(fitted.get_precision() @ fitted.covariance_, np.eye(5))
            True
        """
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: Any) -> Array:
        """Return each row's squared Mahalanobis distance, over the features that it has.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 5))
            >>> fitted = cp.DenoisedCovariance().fit(X)
            >>> near, far = fitted.mahalanobis([[0, 0, 0, 0, 0], [9, np.nan, 0, 0, 0]])
            >>> bool(near < 1 < far)
            True
        """
        return marginal_terms(*self._deviations_and_precision(X))[0]

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows, each over the features that it has.

        An empty row does not count.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 5))
            >>> cleaned = cp.DenoisedCovariance().fit(X[:8])
            >>> raw = cp.DenoisedCovariance(method="sample").fit(X[:8])
            >>> cleaned.score(X[8:]) > raw.score(X[8:])
            True
        """
        deviations, precision = self._deviations_and_precision(X_test)
        counts = np.sum(~np.isnan(deviations), axis=1)
        if not counts.any():
            raise CorrPipelineError("`X_test` has no value to score: all its rows are empty.")
        sign, log_det_precision = np.linalg.slogdet(precision)
        if sign <= 0:
            return -np.inf
        distances, corrections = marginal_terms(deviations, precision)
        likelihoods = -0.5 * (distances + corrections - log_det_precision + counts * np.log(2 * np.pi))
        return float(likelihoods[counts > 0].mean())

    def _deviations_and_precision(self, X: Any) -> tuple[Array, Array]:
        """Return the rows less the means, and the precision, without the features that a subclass marks with NaN."""
        check_is_fitted(self)
        deviations = np.asarray(self._validated(X, reset=False)) - self.location_
        present = ~np.isnan(self.precision_.diagonal())
        if present.all():
            return deviations, self.precision_
        return deviations[:, present], self.precision_[np.ix_(present, present)]
